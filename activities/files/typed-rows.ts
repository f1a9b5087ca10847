import type { Session } from '../engine/session.ts';
import { identifier, literal } from '../engine/sql-text.ts';
import { messageOf } from '../errors.ts';
import { decideDateOrder } from './dates.ts';
import { UnreadableFileError } from './errors.ts';
import type { DateOrder, FileFormat, InputColumn } from './format.ts';
import { judgedRows } from './judged-rows.ts';
import type { OpenedFile } from './open-file.ts';
import { field } from './raw-file.ts';

/** How DuckDB's errors begin when the fault is in the bytes, and not in the disk or the memory. */
const DAMAGE = /^Invalid (Input )?Error/;

export interface TypedRows<Kept> {
  /** What `keep` made of the readable rows. */
  kept: Kept;
  /** The order that was applied, if the file has dates that needed one. */
  dateOrder: DateOrder | undefined;
  /** The other rows, and a SELECT of their `position`, `text` and `reason`. */
  unreadable?: { rows: number; source: string };
}

function textOf(file: OpenedFile, column: InputColumn): string {
  const fields = file.columns.found.get(column.name);
  return fields
    ? `(${fields.map((index) => `${field(index)}::varchar`).join(" || ' ' || ")})`
    : 'null::varchar';
}

function typedValueOf(file: OpenedFile, { name, kind: { fromTyped } }: InputColumn): string | undefined {
  const [only, another] = file.columns.found.get(name) ?? [];
  const fits = only !== undefined && another === undefined && fromTyped?.types.test(file.types[only]!);
  return fits ? fromTyped?.convert(field(only)) : undefined;
}

function asJson(file: OpenedFile, fields: readonly number[]): string {
  const value = (index: number): string =>
    file.columns.secret.includes(index) ? "''" : `${field(index)}::varchar`;
  const pairs = fields.map((index) => `${literal(file.names[index]!)}, ${value(index)}`);
  return pairs.length > 0 ? `json_object(${pairs.join(', ')})::varchar` : 'null::varchar';
}

function judged(file: OpenedFile, { columns }: FileFormat, dateOrder: DateOrder | undefined): string {
  return judgedRows(file.source, columns, {
    textOf: (column) => textOf(file, column),
    typedValueOf: (column) => typedValueOf(file, column),
    dateOrder,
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

/**
 * Hands `keep` a SELECT of the readable rows: `position`, the format's columns, and `extra` with the file's other
 * columns as JSON. A clean file takes one pass. If rows are left over, a second finds out whether they need a date order.
 */
export async function readTypedRows<Kept extends { rows: number }>(
  session: Session,
  file: OpenedFile,
  format: FileFormat,
  options: { dateOrder?: DateOrder; keep: (readable: string) => Promise<Kept> },
): Promise<TypedRows<Kept>> {
  const names = format.columns.map(({ name }) => identifier(name)).join(', ');
  const keep = (order: DateOrder | undefined): Promise<Kept> =>
    options.keep(
      withIds(
        `select position, ${names}, ${asJson(file, file.columns.extra)} as extra
      from (${judged(file, format, order)}) where reason is null`,
        format,
      ),
    );

  let kept = await keep(undefined).catch((error: unknown) => {
    const isDamage = !file.isChecked && DAMAGE.test(messageOf(error));
    throw isDamage
      ? new UnreadableFileError(file.name, 'is damaged: part of it cannot be decoded. Copy it again.')
      : error;
  });
  let dateOrder: DateOrder | undefined;
  const dateTexts = format.columns.filter(({ kind }) => kind.isDate).map((column) => textOf(file, column));
  if (kept.rows < file.rows && dateTexts.length > 0) {
    dateOrder = await decideDateOrder(session, { ...file, dateTexts }, options.dateOrder);
    if (dateOrder) kept = await keep(dateOrder);
  }

  const sources = file.broken ? [file.broken.source] : [];
  if (kept.rows < file.rows) {
    sources.push(`select position, ${asJson(file, [...file.names.keys()])} as text, reason
      from (${judged(file, format, dateOrder)}) where reason is not null`);
  }
  const rows = file.rows - kept.rows + (file.broken?.rows ?? 0);
  return {
    kept,
    dateOrder,
    unreadable: rows === 0 ? undefined : { rows, source: sources.join(' union all ') },
  };
}
