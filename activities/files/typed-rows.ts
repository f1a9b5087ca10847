import type { Session } from '../engine/session.ts';
import { identifier } from '../engine/sql-text.ts';
import { messageOf } from '../errors.ts';
import { findConventions, type Findings, mayTrustCasts, readingOf, type Stated } from './conventions.ts';
import { UnreadableFileError } from './errors.ts';
import { asJson, isText, textOf, typedValueOf } from './fields.ts';
import type { Conventions, DateOrder, FileFormat, InputColumn } from './format.ts';
import { judgedRows } from './judged-rows.ts';
import type { OpenedFile } from './open-file.ts';

/** How DuckDB's errors begin when the fault is in the bytes, and not in the disk or the memory. */
const DAMAGE = /^Invalid (Input )?Error/;

export interface TypedRows<Kept> {
  /** What `keep` made of the readable rows. */
  kept: Kept;
  /** The order that was applied, if the file has dates that needed one. */
  dateOrder: DateOrder | undefined;
  /** Names what the values depend on besides the file's bytes. It is empty, or begins with a colon. */
  reading: string;
  /** Each follows the file's name. */
  warnings: string[];
  /** The other rows, and a SELECT of their `position`, `text` and `reason`. */
  unreadable?: { rows: number; source: string };
}

function judged(
  file: OpenedFile,
  columns: readonly InputColumn[],
  conventions: Conventions | undefined,
  source = file.source,
): string {
  return judgedRows(source, columns, {
    textOf: (column) => textOf(file, column),
    typedValueOf: (column) => typedValueOf(file, column),
    conventions,
  });
}

/** Identical rows are distinct purchases, so each is numbered among its like. */
function withIds(rows: string, { derivedId }: FileFormat): string {
  if (!derivedId) return rows;
  const id = identifier(derivedId.column);
  return `select * exclude (_fingerprint) replace (
      coalesce(${id}, _fingerprint || '-' || row_number() over (partition by _fingerprint order by position)) as ${id})
    from (select *, ${derivedId.fingerprint} as _fingerprint from (${rows}))`;
}

/** A file with a few bad rows is not worth the slower reading, unless that makes something of them. */
async function areNeeded(
  session: Session,
  file: OpenedFile,
  { columns }: FileFormat,
  { conventions, hasOddNumbers }: Findings,
): Promise<boolean> {
  if (hasOddNumbers || conventions.dateOrder) return true;
  const dates = columns.filter(({ kind }) => kind.isDate);
  if (!dates.some((column) => isText(file, column))) return false;
  const refused = `select columns('^f[0-9]+$'), reason as plain_reason from (${judged(file, dates, undefined)}) where reason is not null`;
  const helped = `from (${judged(file, dates, conventions, refused)}) where reason is distinct from plain_reason`;
  return (await session.count(`(${helped} limit 1)`)) > 0;
}

/**
 * Hands `keep` a SELECT of the readable rows: `position`, the format's columns, and `extra` with the file's other
 * columns as JSON. A clean file takes one pass. If rows are left over, the file's conventions are found, and may earn a second.
 */
export async function readTypedRows<Kept extends { rows: number }>(
  session: Session,
  file: OpenedFile,
  format: FileFormat,
  options: Stated & { keep: (readable: string) => Promise<Kept> },
): Promise<TypedRows<Kept>> {
  const names = format.columns.map(({ name }) => identifier(name)).join(', ');
  const wanted = (rows: string): string =>
    file.after === undefined ? rows : `select * from (${rows}) where position > ${file.after}`;
  const keep = (conventions: Conventions | undefined): Promise<Kept> => {
    const readable = `select position, ${names}, ${asJson(file, file.columns.extra)} as extra
      from (${judged(file, format.columns, conventions)}) where reason is null`;
    return options.keep(wanted(withIds(readable, format)));
  };

  async function read(): Promise<{ kept: Kept; conventions?: Conventions; warnings?: string[] }> {
    const isPlain = options.earlier === undefined && (await mayTrustCasts(session, file, format));
    const plain = isPlain ? await keep(undefined) : undefined;
    if (plain?.rows === file.rows) return { kept: plain };
    const findings = await findConventions(session, file, format, options);
    if (!(await areNeeded(session, file, format, findings)))
      return { kept: plain ?? (await keep(undefined)) };
    return { ...findings, kept: await keep(findings.conventions) };
  }
  const {
    kept,
    conventions,
    warnings = [],
  } = await read().catch((error: unknown) => {
    const isDamage = !file.isChecked && DAMAGE.test(messageOf(error));
    throw isDamage
      ? new UnreadableFileError(file.name, 'is damaged: part of it cannot be decoded. Copy it again.')
      : error;
  });

  const sources = file.broken ? [file.broken.source] : [];
  if (kept.rows < file.rows) {
    sources.push(`select position, ${asJson(file, [...file.names.keys()])} as text, reason
      from (${wanted(judged(file, format.columns, conventions))}) where reason is not null`);
  }
  const rows = file.rows - kept.rows + (file.broken?.rows ?? 0);
  return {
    kept,
    dateOrder: conventions?.dateOrder,
    reading: readingOf(file, conventions),
    warnings: [...(file.warnings ?? []), ...warnings],
    unreadable: rows === 0 ? undefined : { rows, source: sources.join(' union all ') },
  };
}
