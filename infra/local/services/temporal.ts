import { allOf, httpProbe } from '../../../activities/hosts/probes.ts';
import { without } from '../environment.ts';
import { hostAndPort, httpUrl } from '../network.ts';
import type { LocalService } from './service.ts';

const NAMESPACE = 'default';

/** Together these cut the wait between two activities to about a third. */
const DYNAMIC_CONFIG = [
  'history.transferProcessorMaxPollRPS=1000',
  'system.enableActivityEagerExecution=true',
];

export const temporal: LocalService = {
  name: 'temporal',
  unprotected: true,
  async plan({ settings, bind, host, port }) {
    const grpc = await port('grpc', 7233);
    const http = await port('http', 7243);
    const ui = await port('ui', 8233);
    const uiUrl = httpUrl(host, ui);
    return {
      provides: {
        temporal: { address: hostAndPort(host, grpc), namespace: NAMESPACE, uiUrl, home: settings.home },
      },
      launch: async ({ tool }) => ({
        command: await tool('temporal'),
        args: [
          'server',
          'start-dev',
          `--ip=${bind}`,
          `--port=${grpc}`,
          `--http-port=${http}`,
          `--ui-port=${ui}`,
          '--ui-disable-news-fetch',
          '--db-filename=temporal.db',
          '--sqlite-pragma=journal_mode=WAL',
          ...DYNAMIC_CONFIG.map((value) => `--dynamic-config-value=${value}`),
        ],
        env: without(settings.environment, /^(TEMPORAL_|OTEL_|https?_proxy$)/i),
        ready: allOf(httpProbe(`${httpUrl(host, http)}/api/v1/namespaces/${NAMESPACE}`), httpProbe(uiUrl)),
        readyTimeoutMs: 90_000,
        stopGraceMs: 2_000,
      }),
    };
  },
};
