import type { Session } from '../engine/session.ts';
import { identifier, literal } from '../engine/sql-text.ts';
import { messageOf } from '../errors.ts';
import { decideDateOrder } from './dates.ts';
import { UnreadableFileError } from './errors.ts';
import type { DateOrder, FileFormat, InputColumn } from './format.ts';
import type { OpenedFile } from './open-file.ts';
import { field } from './raw-file.ts';
import { meansMissing } from './values.ts';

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

function valueOf(file: OpenedFile, column: InputColumn, dateOrder: DateOrder | undefined): string {
  const { fromText, fromTyped } = column.kind;
  const [only, another] = file.columns.found.get(column.name) ?? [];
  if (only !== undefined && another === undefined && fromTyped?.types.test(file.types[only]!)) {
    return fromTyped.convert(field(only));
  }
  return fromText(textOf(file, column), { dateOrder, valueOf: (name) => identifier(`parsed_${name}`) });
}

function asJson(file: OpenedFile, fields: readonly number[]): string {
  const value = (index: number): string =>
    file.columns.secret.includes(index) ? "''" : `${field(index)}::varchar`;
  const pairs = fields.map((index) => `${literal(file.names[index]!)}, ${value(index)}`);
  return pairs.length > 0 ? `json_object(${pairs.join(', ')})::varchar` : 'null::varchar';
}

/** Every row with its fields, its typed values, and `reason` if it cannot be read. Reasons never quote a value. */
function judgedRows(file: OpenedFile, format: FileFormat, dateOrder: DateOrder | undefined): string {
  const parsed: string[] = [];
  const values: string[] = [];
  const faults: string[] = [];
  for (const column of format.columns) {
    const { name, kind, required } = column;
    const [candidate, value, text] = [identifier(`parsed_${name}`), identifier(name), textOf(file, column)];
    parsed.push(`${valueOf(file, column, dateOrder)} as ${candidate}`);
    values.push(
      `${kind.isPlausible ? `if(${kind.isPlausible(candidate)}, ${candidate}, null)` : candidate} as ${value}`,
    );
    const ifMissing = required === 'value' ? literal(`${name} is missing`) : 'null';
    faults.push(`case when ${value} is null then
      if(${text} is null or ${meansMissing(text)}, ${ifMissing}, ${literal(`${name} is not ${kind.expected}`)}) end`);
  }
  // DuckDB would push a filter on `reason` below the parsing, and so parse every value several times.
  // It pushes none past a volatile expression.
  return `
    with parsed as (select *, ${parsed.join(',\n')} from (${file.source})),
    typed as (select *, ${values.join(',\n')} from parsed)
    select *, if(random() < 2, coalesce(${faults.join(',\n')}), null) as reason from typed`;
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
    options.keep(`select position, ${names}, ${asJson(file, file.columns.extra)} as extra
      from (${judgedRows(file, format, order)}) where reason is null`);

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
      from (${judgedRows(file, format, dateOrder)}) where reason is not null`);
  }
  const rows = file.rows - kept.rows + (file.broken?.rows ?? 0);
  return {
    kept,
    dateOrder,
    unreadable: rows === 0 ? undefined : { rows, source: sources.join(' union all ') },
  };
}
