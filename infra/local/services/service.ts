import type { ServiceSpec } from '../../../activities/hosts/service-process.ts';
import type { Endpoints, Servers } from '../../servers.ts';
import type { Settings } from '../../settings.ts';
import type { JarGroup } from '../install/java.ts';
import type { Network } from '../network.ts';
import type { Secrets } from '../secrets.ts';
import type { ToolName } from '../tools.ts';

export interface PlanContext extends Network {
  settings: Settings;
  secrets: Secrets;
  /** Reserves a port: the one that this home had under that name, else `usual`, else any. */
  port: (name: string, usual?: number) => Promise<number>;
}

export interface LaunchContext {
  endpoints: Endpoints;
  tool: (name: ToolName) => Promise<string>;
  /** The folder with a group's jars. */
  jars: (group: JarGroup) => Promise<string>;
  /** Resolves when the service may use the processor. Installing does not wait for it. */
  turn: Promise<unknown>;
  /** Registers something to close when the stack stops. */
  atStop: (close: () => void) => void;
}

export interface ServicePlan {
  /** How clients reach it. */
  provides?: Partial<Servers>;
  /** Installs what it needs, and says how to run it. Without a `cwd` it runs in `<home>/<name>`. */
  launch: (context: LaunchContext) => Promise<Omit<ServiceSpec, 'name' | 'log'>>;
}

/** A service that a home can run. */
export interface LocalService {
  name: string;
  /** Services that are ready before this one starts, and that outlive it. */
  after?: readonly string[];
  /** Its program waits for those itself, so it can be loading once they are installed. */
  waitsItself?: boolean;
  /** Whether anyone who can reach it can use it. */
  unprotected?: boolean;
  /** Picks its ports. Starts nothing. */
  plan: (context: PlanContext) => ServicePlan | Promise<ServicePlan>;
}
