import { createHash } from 'node:crypto';
import { messageOf } from '../../activities/errors.ts';
import type { Definition, Ready } from '../../activities/hosts/entries.ts';
import { modelPipelineNamed, pipelineNamed } from '../../activities/pipelines/index.ts';
import type { Entry, StackGraph } from '../../workflows/stack-contracts.ts';
import { WORKER_READY } from '../local/services/worker.ts';
import { type Fault, readDocument } from './document.ts';
import type { StackContent } from './schema.ts';

interface StackFile {
  /** For Temporal. */
  graph: StackGraph;
  /** For agents, by name. */
  definitions: Map<string, Definition>;
}

interface Draft {
  section: keyof StackContent;
  name: string;
  host?: string;
  after: string[];
  definition: Definition;
}

/** A worker has no port to probe, and what comes after it needs it to be polling. */
const usualProbe = (start: string): Ready | undefined =>
  /(^|\s)fraudlake worker\s*$/.test(start)
    ? { by: 'log', target: WORKER_READY.text, timeoutMs: WORKER_READY.timeoutMs }
    : undefined;

function draftsOf({ services, steps }: StackContent, fault: Fault): Map<string, Draft> {
  const drafts = new Map<string, Draft>();
  for (const [name, { host, after, start, stop, ready = usualProbe(start) }] of Object.entries(services))
    drafts.set(name, {
      section: 'services',
      name,
      host,
      after,
      definition: { kind: 'service', start, stop, ready },
    });
  for (const [name, { host, after, command, run, pipeline }] of Object.entries(steps)) {
    if (drafts.has(name)) throw fault(['steps', name], 'has the name of a service. Rename one of them');
    try {
      const definition: Definition = run
        ? { kind: run, pipeline: (run === 'retrain' ? modelPipelineNamed : pipelineNamed)(pipeline).name }
        : { kind: 'command', command: command! };
      drafts.set(name, { section: 'steps', name, host, after, definition });
    } catch (error) {
      throw fault(['steps', name, 'pipeline'], `is wrong. ${messageOf(error).replace(/\.$/, '')}`);
    }
  }
  return drafts;
}

/** Puts each after all that it waits for, and otherwise keeps the order of the file. */
function sorted(drafts: ReadonlyMap<string, Draft>, fault: Fault): Draft[] {
  const placed = new Set<Draft>();
  const place = (draft: Draft, waiting: readonly string[]): void => {
    if (placed.has(draft)) return;
    const chain = [...waiting, draft.name];
    draft.after.forEach((name, index) => {
      const keys = [draft.section, draft.name, 'after', index];
      const before = drafts.get(name);
      if (!before)
        throw fault(
          keys,
          `names "${name}", which is no service or step. Choose from: ${[...drafts.keys()].join(', ')}`,
        );
      if (chain.includes(name))
        throw fault(
          keys,
          `closes a cycle: ${[...chain.slice(chain.indexOf(name)), name].join(' → ')}. Take one of these waits out`,
        );
      place(before, chain);
    });
    placed.add(draft);
  };
  for (const draft of drafts.values()) place(draft, []);
  return [...placed];
}

/** Reads and checks a stack file. An error names the line. */
export function readStackFile(path: string): StackFile {
  const { content, fault } = readDocument(path);
  const drafts = draftsOf(content, fault);
  const order = sorted(drafts, fault);
  const firstHost = order.find(({ host }) => host !== undefined)?.host;
  if (firstHost === undefined) throw fault([], 'names no host. Add a service, or give a step a `host`');

  const entries = order.map((draft): Entry => {
    const { name, after, definition } = draft;
    // Some agent has to remember that a `run` step is done.
    const host = (draft.host ??= drafts.get(after[0] ?? '')?.host ?? firstHost);
    return { name, host, after, ...('pipeline' in definition ? definition : { kind: definition.kind }) };
  });
  // Of the meaning, so that comments, layout and line ends may differ between hosts.
  const meaning = JSON.stringify(order.toSorted((a, b) => (a.name < b.name ? -1 : 1)));
  return {
    graph: { digest: createHash('sha256').update(meaning).digest('hex').slice(0, 16), entries },
    definitions: new Map(order.map(({ name, definition }) => [name, definition])),
  };
}
