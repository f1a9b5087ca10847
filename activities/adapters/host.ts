import { activity } from './activity.ts';

export interface HostActivities {
  /** Returns once the service is ready. Starting a running service changes nothing. */
  startService: (name: string) => Promise<void>;
  reconcileSchedules: () => Promise<void>;
  startStreams: () => Promise<void>;
}

/** The activities that must run on one particular host, because its processes or its settings are meant. */
export function createHostActivities(host: HostActivities): HostActivities {
  return {
    startService: activity((name: string, { onProgress }) => {
      onProgress(`waiting for ${name} to answer`);
      return host.startService(name);
    }),
    reconcileSchedules: activity(() => host.reconcileSchedules()),
    startStreams: activity(() => host.startStreams()),
  };
}
