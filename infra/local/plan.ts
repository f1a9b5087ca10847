import type { PortReservations } from '../../activities/hosts/ports.ts';
import { resolveEndpoints } from '../endpoints.ts';
import type { Endpoints, Servers } from '../servers.ts';
import { ownServers } from '../own-servers.ts';
import type { Settings } from '../settings.ts';
import { LOOPBACK, type Network } from './network.ts';
import { readRecord, writeRecord } from './record.ts';
import { ensureSecrets } from './secrets.ts';
import { LOCAL_LAKE } from './services/s3.ts';
import type { LocalService, ServicePlan } from './services/service.ts';

export type PlannedService = Omit<LocalService, 'plan'> & ServicePlan;

export interface StackPlan {
  services: PlannedService[];
  endpoints: Endpoints;
}

/** Decides which of `candidates` the home runs and on which ports, and records that. Needs the home's lock. */
export async function planStack(
  settings: Settings,
  candidates: readonly LocalService[],
  network: Network,
  reservations: PortReservations,
): Promise<StackPlan> {
  const previous = readRecord(settings);
  const own = ownServers(settings, previous?.local ?? {});
  const secrets = ensureSecrets(settings);
  const hosts = [...new Set([network.bind, LOOPBACK])];
  const ports = { ...previous?.ports };
  const local: Partial<Servers> = {};
  const services: PlannedService[] = [];

  for (const { plan, ...service } of candidates.filter(({ name }) => !(name in own))) {
    const port = async (name: string, usual?: number): Promise<number> => {
      const key = `${service.name}.${name}`;
      const preferred = [ports[key], usual].filter((number) => number !== undefined);
      return (ports[key] = await reservations.reserve(hosts, preferred));
    };
    const planned = await plan({ ...network, settings, secrets, port });
    Object.assign(local, planned.provides);
    services.push({ ...service, ...planned });
  }

  writeRecord(settings.home, { lake: settings.lake ?? LOCAL_LAKE, local, own, ports });
  // Not the settings' addresses: if they repeat a local server, its port may just have changed.
  return { services, endpoints: { ...resolveEndpoints(settings), ...own, ...local } };
}
