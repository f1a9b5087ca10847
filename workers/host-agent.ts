import { NativeConnection, Worker } from '@temporalio/worker';
import { createHostActivities, type HostActivities } from '../activities/adapters/host.ts';
import { connectionOptions, type TemporalSettings } from '../infra/temporal/connection.ts';
import { hostQueue } from '../workflows/contracts.ts';
import { installRuntime, PROMPT_HEARTBEATS } from './runtime.ts';

/** Serves one host's task queue while `work` runs. */
export async function withHostAgent<Result>(
  temporal: TemporalSettings,
  host: { name: string } & HostActivities,
  work: () => Promise<Result>,
): Promise<Result> {
  installRuntime();
  const connection = await NativeConnection.connect(connectionOptions(temporal));
  try {
    const agent = await Worker.create({
      connection,
      namespace: temporal.namespace,
      taskQueue: hostQueue(host.name),
      activities: createHostActivities(host),
      ...PROMPT_HEARTBEATS,
    });
    return await agent.runUntil(work);
  } finally {
    await connection.close();
  }
}
