import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../errors.ts';
import { rotateLog } from './log-file.ts';
import type { ProcessIdentity } from './processes.ts';
import { ServiceProcess, type ServiceSpec } from './service-process.ts';

const FIRST_DELAY_MS = 250;
const LONGEST_DELAY_MS = 30_000;
/** A service that lived this long was healthy, so its backoff starts afresh. */
const HEALTHY_MS = 60_000;
const ROTATE_EVERY_MS = 60_000;

export type ServiceState = 'starting' | 'running' | 'restarting' | 'failed';

export interface ServiceStatus {
  state: ServiceState;
  restarts: number;
  process?: ProcessIdentity;
}

export interface SupervisorEvents {
  onChange?: (status: ServiceStatus) => void;
  /** Deaths and recoveries, in words. */
  onReport?: (text: string) => void;
}

/** Keeps one service running. A first start that fails is an error; later deaths are retried for ever. */
export class Supervisor {
  private readonly stopping = new AbortController();
  private current?: ServiceProcess;
  private watching?: Promise<void>;
  private restarts = 0;

  constructor(
    private readonly spec: ServiceSpec,
    private readonly events: SupervisorEvents = {},
  ) {}

  /** Resolves once the service is ready. */
  async start(): Promise<void> {
    try {
      await this.launch('starting');
    } catch (error) {
      this.announce('failed');
      throw error;
    }
    this.watching = this.watch();
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.current?.stop();
    await this.watching;
  }

  private async launch(state: ServiceState): Promise<void> {
    this.stopping.signal.throwIfAborted();
    const process = (this.current = ServiceProcess.spawn(this.spec));
    try {
      this.announce(state);
      await process.untilReady(this.stopping.signal);
      this.announce('running');
    } catch (error) {
      await process.stop();
      this.current = undefined;
      throw error;
    }
  }

  private async watch(): Promise<void> {
    const { name, log } = this.spec;
    const { signal } = this.stopping;
    const rotation = setInterval(rotateLog, ROTATE_EVERY_MS, log).unref();
    let delayMs = FIRST_DELAY_MS;
    let trouble = '';
    for (;;) {
      if (this.current) {
        const since = performance.now();
        trouble = `${name} ${await this.current.ended}; see ${log}.`;
        this.current = undefined;
        if (performance.now() - since > HEALTHY_MS) delayMs = FIRST_DELAY_MS;
      }
      if (signal.aborted) break;
      try {
        this.events.onReport?.(`${trouble} Restarting it in ${delayMs / 1000} s.`);
        this.announce('restarting');
        await sleep(delayMs, undefined, { signal });
        this.restarts += 1;
        await this.launch('restarting');
        this.events.onReport?.(`${name} is running again.`);
      } catch (error) {
        trouble = messageOf(error);
      }
      delayMs = Math.min(delayMs * 2, LONGEST_DELAY_MS);
    }
    clearInterval(rotation);
  }

  private announce(state: ServiceState): void {
    this.events.onChange?.({ state, restarts: this.restarts, process: this.current?.identity });
  }
}
