import { LAKE_READY_STEP, type StartHostInput, type Summarised } from './contracts.ts';
import { brief, onHost } from './policies.ts';
import { trackSteps } from './steps.ts';
import { ensureTablesAreWatched } from './watch-tables.ts';

/** Brings one host from a running Temporal to a working lake with its schedules and streams. */
export async function startHost({ host, services, streams }: StartHostInput): Promise<Summarised> {
  const step = trackSteps();
  const starts = new Map(
    services.map((service) => [
      service,
      step(`start ${service}`, (name) => onHost(host, name).startService(service)),
    ]),
  );

  // Only training needs MLflow, the slowest to start, so the lake does not wait for it.
  const prepare = async (): Promise<void> => {
    await starts.get('s3');
    await step(LAKE_READY_STEP, (name) => brief(name).prepareLake());
    await step('reconcile schedules', (name) => onHost(host, name).reconcileSchedules());
    await ensureTablesAreWatched();
    if (!streams) return;
    await starts.get('kafka');
    await step('start streams', (name) => onHost(host, name).startStreams());
  };
  await Promise.all([...starts.values(), prepare()]);
  return { summary: `${host} is ready` };
}
