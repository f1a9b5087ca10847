import type { Client } from '@temporalio/client';
import { pino } from 'pino';
import { messageOf, RefusalError } from '../activities/errors.ts';
import type { RunIds } from '../activities/hosts/agent.ts';
import { StackHost } from '../activities/hosts/stack-host.ts';
import { resolveTemporal } from '../infra/endpoints.ts';
import type { Cli } from '../infra/local/services/own-process.ts';
import type { Settings } from '../infra/settings.ts';
import { claimAgentFolder } from '../infra/stack/agent-folder.ts';
import { readStackFile } from '../infra/stack/stack-file.ts';
import { hostsOf, STACK_QUEUE } from '../workflows/stack-contracts.ts';
import { withHostAgent } from './host-agent.ts';
import { reach } from './reach.ts';
import { installRuntime } from './runtime.ts';
import { stackVerbs } from './stack-verbs.ts';
import { startNotice } from './start-notice.ts';

function announceTrouble(
  client: Client,
  { host, service, text, run }: { host: string; service: string; text: string; run: RunIds },
): Promise<void> {
  const subject = `service-died:${host}:${service}`;
  const time = new Date().toISOString();
  return startNotice(client, subject, {
    key: `${subject}:${time}`,
    kind: 'service_died',
    title: `${service} on ${host} has died, and is being restarted`,
    details: [text],
    data: { host, service },
    time,
    run,
  });
}

/** Runs one host's part of a stack file until `stopped` resolves. Its services outlive it. Logs are JSON lines on stderr. */
export async function runStackAgent(
  settings: Settings,
  { stack, host, cli }: { stack: string; host: string; cli: Cli },
  stopped: Promise<void>,
): Promise<void> {
  const { graph, definitions } = readStackFile(stack);
  const own = graph.entries.filter((entry) => entry.host === host);
  if (own.length === 0)
    throw new RefusalError(`${stack} has no host "${host}". Choose from: ${hostsOf(graph).join(', ')}.`);
  const temporal = resolveTemporal(settings);
  const folder = claimAgentFolder(settings, host, cli);
  const log = pino(process.stderr);
  installRuntime(log);

  const reaching = reach(temporal, log);
  // Its services are looked after from now on, with or without Temporal.
  const agent = new StackHost({
    ...folder,
    host,
    digest: graph.digest,
    definitions: new Map(own.map(({ name }) => [name, definitions.get(name)!])),
    verbs: stackVerbs(settings, host, reaching),
    onReport: (text) => log.warn(text),
    onTrouble: (service, text, run) =>
      void reaching
        .then((client) => announceTrouble(client, { host, service, text, run }))
        .catch((error: unknown) =>
          log.warn(`The death of ${service} could not be announced: ${messageOf(error)}`),
        ),
  });
  const client = await Promise.race([reaching, stopped]);
  if (!client) return;
  await withHostAgent(temporal, { host, agent, workflowQueue: STACK_QUEUE }, () => {
    log.info('agent ready');
    return stopped;
  }).finally(() => client.connection.close());
}
