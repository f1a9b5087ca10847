/** Addresses of pages in MLflow's UI. */
import type { LoggedRun } from './runs.ts';

export function experimentLink(uri: string, experimentId: string): string {
  return page(uri, 'experiments', experimentId);
}

export function runLink(uri: string, { experimentId, runId }: LoggedRun): string {
  return page(uri, 'experiments', experimentId, 'runs', runId);
}

export function modelLink(uri: string, name: string, version?: number): string {
  return version === undefined ? page(uri, 'models', name) : page(uri, 'models', name, 'versions', version);
}

function page(uri: string, ...path: (string | number)[]): string {
  return `${uri.replace(/\/+$/, '')}/#/${path.map(encodeURIComponent).join('/')}`;
}
