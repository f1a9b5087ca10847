import { once } from 'node:events';
import { connect } from 'node:net';

export interface ProbeContext {
  /** What this process has printed, without the output of earlier ones. */
  output: () => string;
  signal: AbortSignal;
}

/** One try. It throws, with the reason, while the service is not ready. */
export type Probe = (context: ProbeContext) => Promise<void> | void;

export function tcpProbe(host: string, port: number): Probe {
  return async ({ signal }) => {
    const socket = connect({ host, port });
    try {
      await once(socket, 'connect', { signal });
    } finally {
      socket.destroy();
    }
  };
}

export function httpProbe(url: string): Probe {
  return async ({ signal }) => {
    const response = await fetch(url, { signal }).catch((cause: unknown) => {
      throw new Error(`${url} does not answer`, { cause });
    });
    await response.arrayBuffer();
    if (!response.ok) throw new Error(`${url} answers ${response.status}`);
  };
}

export function outputProbe(text: string): Probe {
  return ({ output }) => {
    if (!output().includes(text)) throw new Error(`it has not printed "${text}"`);
  };
}

export function allOf(...probes: Probe[]): Probe {
  return async (context) => {
    for (const probe of probes) await probe(context);
  };
}
