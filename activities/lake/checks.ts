import type { StagedFiles } from '../delta/stage.ts';
import { nullCount } from '../delta/stats.ts';
import type { Session } from '../engine/session.ts';
import { identifier } from '../engine/sql-text.ts';
import { RefusalError } from '../errors.ts';
import { type Lake, rowsOf } from './lake.ts';
import { type Check, isKeyed, KEY_HASH, type KeyedTable, type Table } from './table.ts';

/** Messages give counts and never values, which may be personal. */
export class CheckFailedError extends RefusalError {}

export interface CheckResult {
  table: string;
  rule: string;
  /** How many rows break it. */
  breaches: number;
}

interface Breach {
  rule: string;
  rows: number;
}

async function duplicates(session: Session, { key, columns }: KeyedTable, query: string): Promise<Breach> {
  const column = identifier(key);
  const hash = columns.some(({ name }) => name === KEY_HASH) ? KEY_HASH : `hash(${column})`;
  // Grouping by hash needs a fraction of the memory, and almost always leaves nothing to look at.
  const suspects = await session.store(
    'suspects',
    `select ${hash} as suspect from (${query}) group by all having count(*) > 1`,
  );
  const rows = await session.count(`(select ${column} from (${query})
    semi join ${suspects} on ${hash} = suspect group by all having count(*) > 1)`);
  return { rule: `${key} is unique`, rows };
}

async function breaches(session: Session, lake: Lake, check: Check, staged: StagedFiles): Promise<Breach[]> {
  if ('notNull' in check) {
    return check.notNull.map((column) => ({
      rule: `${column} is not null`,
      rows: staged.files.reduce((total, file) => total + (nullCount(file, column) ?? 0), 0),
    }));
  }
  if ('holds' in check) {
    return [{ rule: check.holds, rows: await session.count(`(${staged.sql}) where not (${check.holds})`) }];
  }
  const { column, references } = check;
  const rows = await session.count(`(${staged.sql}) as staged
    anti join (${rowsOf(await lake.read(references))}) as known on staged.${identifier(column)} = known.${identifier(references.key)}`);
  return [{ rule: `${column} is in ${references.name}`, rows }];
}

async function rowBreaches(
  session: Session,
  lake: Lake,
  table: Table,
  staged: StagedFiles,
): Promise<Breach[]> {
  const found: Breach[] = [];
  const checks = [...(table.checks ?? []), ...(isKeyed(table) ? [{ notNull: [table.key] }] : [])];
  for (const check of checks) found.push(...(await breaches(session, lake, check, staged)));
  return found;
}

function refuse(table: Table, found: readonly Breach[]): void {
  const failed = found.filter(({ rows }) => rows > 0).map(({ rule, rows }) => `"${rule}" (${rows} times)`);
  if (failed.length > 0) {
    throw new CheckFailedError(
      `${table.name} keeps its last good version, because its new rows break ${failed.join(', ')}. Correct the input, then run again.`,
    );
  }
}

/** Throws unless the staged files meet all of the table's checks. */
export async function runChecks(
  session: Session,
  lake: Lake,
  table: Table,
  staged: StagedFiles,
): Promise<void> {
  if (staged.rows === 0) return;
  const ofKeys = isKeyed(table) ? [await duplicates(session, table, staged.sql)] : [];
  refuse(table, [...ofKeys, ...(await rowBreaches(session, lake, table, staged))]);
}

/** The checks that a part of a table can pass by itself: all but that its key is unique. */
export async function checkRows(
  session: Session,
  lake: Lake,
  table: Table,
  staged: StagedFiles,
): Promise<void> {
  if (staged.rows > 0) refuse(table, await rowBreaches(session, lake, table, staged));
}

/** Throws if `query` has a key twice. */
export async function checkKeys(session: Session, table: KeyedTable, query: string): Promise<void> {
  refuse(table, [await duplicates(session, table, query)]);
}
