import { readFileSync } from 'node:fs';
import { isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from 'yaml';
import { messageOf, RefusalError } from '../../activities/errors.ts';
import { type StackContent, stackSchema } from './schema.ts';

export class StackFileError extends RefusalError {}

/** The error for what is wrong at a path of keys, with its line. */
export type Fault = (keys: readonly PropertyKey[], what: string) => StackFileError;

/** Where the last of `keys` that is in the file stands. */
function offsetOf(node: unknown, [key, ...deeper]: readonly PropertyKey[]): number | undefined {
  if (isSeq(node) && typeof key === 'number') {
    const item = node.items[key];
    return isNode(item) ? item.range?.[0] : undefined;
  }
  if (!isMap(node)) return undefined;
  const pair = node.items.find((each) => isScalar(each.key) && each.key.value === key);
  return pair && (offsetOf(pair.value, deeper) ?? (isScalar(pair.key) ? pair.key.range?.[0] : undefined));
}

function orRefuse<Value>(path: string, read: () => Value): Value {
  try {
    return read();
  } catch (cause) {
    const isMissing = (cause as NodeJS.ErrnoException).code === 'ENOENT';
    throw new StackFileError(
      `${path} ${isMissing ? 'does not exist' : `cannot be read: ${messageOf(cause)}`}.`,
      { cause },
    );
  }
}

/** A stack file's content, if it has the right shape. */
export function readDocument(path: string): { content: StackContent; fault: Fault } {
  const lineCounter = new LineCounter();
  const text = orRefuse(path, () => readFileSync(path, 'utf8'));
  const document = parseDocument(text, { schema: 'failsafe', merge: true, lineCounter, prettyErrors: false });
  const errorAt = (offset: number, what: string): StackFileError =>
    new StackFileError(`${path}, line ${lineCounter.linePos(offset).line}: ${what}.`);
  const fault: Fault = (keys, what) =>
    errorAt(
      offsetOf(document.contents, keys) ?? 0,
      `${keys.filter((key) => typeof key === 'string').join('.') || 'the file'} ${what}`,
    );

  // YAML only warns of `! command`, and drops the mark.
  const [broken] = [...document.errors, ...document.warnings];
  if (broken) throw errorAt(broken.pos[0], broken.message);
  const { data, error } = stackSchema.safeParse(orRefuse<unknown>(path, () => document.toJS()));
  if (data) return { content: data, fault };
  // A misspelt key is also a missing one, and the misspelling is the cause.
  const issue = error.issues.find(({ code }) => code === 'unrecognized_keys') ?? error.issues[0]!;
  throw fault(
    issue.code === 'unrecognized_keys' ? [...issue.path, issue.keys[0]!] : issue.path,
    issue.message,
  );
}
