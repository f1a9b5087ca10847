import { allOf, httpProbe } from '../../../activities/hosts/probes.ts';
import { openRelay } from '../../../activities/hosts/relay.ts';
import { without } from '../environment.ts';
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
            '--ui-disable-news-fetch',
            '--db-filename=temporal.db',
            '--sqlite-pragma=journal_mode=WAL',
            ...[...DYNAMIC_CONFIG, ...ONE_PARTITION].map((value) => `--dynamic-config-value=${value}`),
          ],
          env: without(settings.environment, /^(TEMPORAL_|OTEL_|https?_proxy$)/i),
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
