import { isIPv6 } from 'node:net';
import { networkInterfaces } from 'node:os';

export const LOOPBACK = '127.0.0.1';

export interface Network {
  /** The address that servers listen on. */
  bind: string;
  /** The address that clients are told. */
  host: string;
}

/** Nobody can connect to "every address", so that is advertised as the first outward one. */
export function networkFor(listen = LOOPBACK): Network {
  const bind = listen === 'localhost' ? LOOPBACK : listen;
  if (bind !== '0.0.0.0' && bind !== '::') return { bind, host: bind };
  const addresses = Object.values(networkInterfaces()).flatMap((list) => list ?? []);
  const outward = addresses.find(({ internal, family }) => !internal && family === 'IPv4');
  return { bind, host: outward?.address ?? LOOPBACK };
}

export function hostAndPort(host: string, port: number): string {
  return `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}

export const httpUrl = (host: string, port: number): string => `http://${hostAndPort(host, port)}`;
