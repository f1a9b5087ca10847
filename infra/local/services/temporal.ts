import { allOf, httpProbe } from '../../../activities/hosts/probes.ts';
import { openRelay } from '../../../activities/hosts/relay.ts';
import type { Environment } from '../../settings.ts';
import { without } from '../environment.ts';
import { run } from '../install/programs.ts';
import { hostAndPort, httpUrl, LOOPBACK } from '../network.ts';
import type { LocalService } from './service.ts';

const NAMESPACE = 'default';

/** Together these cut the wait between two activities to about a third. */
const DYNAMIC_CONFIG = [
  'history.transferProcessorMaxPollRPS=1000',
  'system.enableActivityEagerExecution=true',
];

/** Priorities hold only within a partition of a queue. */
const ONE_PARTITION = ['matching.numTaskqueueReadPartitions=1', 'matching.numTaskqueueWritePartitions=1'];

/** Keeps the UI from calling Temporal's site. Releases that lack the flag refuse to start with it. */
async function noNewsFlags(command: string, env: Environment): Promise<string[]> {
  const flag = '--ui-disable-news-fetch';
  const options = { env, signal: AbortSignal.timeout(10_000) };
  // A program that cannot run fails at its start, which reports why.
  const help = await run(command, ['server', 'start-dev', '--help'], options).catch(() => '');
  return help.includes(flag) ? [flag] : [];
}

export const temporal: LocalService = {
  name: 'temporal',
  unprotected: true,
  async plan({ settings, bind, host, port }) {
    const [grpc, http, ui] = [await port('grpc', 7233), await port('http', 7243), await port('ui', 8233)];
    // Its parts call each other on 127.0.0.1, wherever they listen. So it stays there, and two ports are relayed.
    const [ownGrpc, ownUi] =
      bind === LOOPBACK ? [grpc, ui] : [await port('relayed grpc'), await port('relayed ui')];
    const uiUrl = httpUrl(host, ui);
    return {
      provides: {
        temporal: { address: hostAndPort(host, grpc), namespace: NAMESPACE, uiUrl, home: settings.home },
      },
      async launch({ tool, atStop }) {
        const command = await tool('temporal');
        const env = without(settings.environment, /^(TEMPORAL_|OTEL_|https?_proxy$)/i);
        if (bind !== LOOPBACK) {
          atStop(await openRelay(bind, grpc, ownGrpc));
          atStop(await openRelay(bind, ui, ownUi));
        }
        return {
          command,
          args: [
            'server',
            'start-dev',
            `--ip=${LOOPBACK}`,
            `--port=${ownGrpc}`,
            `--http-port=${http}`,
            `--ui-port=${ownUi}`,
            ...(await noNewsFlags(command, env)),
            '--db-filename=temporal.db',
            '--sqlite-pragma=journal_mode=WAL',
            ...[...DYNAMIC_CONFIG, ...ONE_PARTITION].map((value) => `--dynamic-config-value=${value}`),
          ],
          env,
          ready: allOf(
            httpProbe(`${httpUrl(LOOPBACK, http)}/api/v1/namespaces/${NAMESPACE}`),
            httpProbe(uiUrl),
          ),
          readyTimeoutMs: 90_000,
          stopGraceMs: 2_000,
        };
      },
    };
  },
};
