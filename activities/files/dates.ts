import type { Session } from '../engine/session.ts';
import { UnreadableFileError } from './errors.ts';
import type { DateOrder, ValueKind } from './format.ts';

/** Two numbers, a year, and perhaps a time: 31/12/2019 23:59 or 12-31-19. */
const YEAR_LAST = String.raw`'^\s*(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d{2})(?:[ T,]+(\d.*?))?\s*$'`;
const part = (text: string, group: number): string => `regexp_extract(${text}, ${YEAR_LAST}, ${group})`;
const isYearLast = (text: string): string => `regexp_matches(${text}, ${YEAR_LAST})`;

/** Arithmetic instead of a cast, which would ask ICU for the zone's rules on every row. */
const asUtc = (wallClock: string): string => `make_timestamptz(epoch_us(${wallClock}))`;

function isoDate(text: string, order: DateOrder, century: string): string {
  const [day, month] = order === 'dmy' ? [1, 2] : [2, 1];
  const year = `if(length(${part(text, 3)}) = 2, ${century}, '') || ${part(text, 3)}`;
  return `${year} || '-' || ${part(text, month)} || '-' || ${part(text, day)}`;
}

function isoTime(text: string): string {
  const time = part(text, 4);
  return `case when ${time} = '' then '00:00' when upper(${time}) not like '%M' then ${time}
    else try_strptime(upper(${time}), ['%I:%M:%S %p', '%I:%M %p'])::time::varchar end`;
}

/**
 * Once DuckDB's cast has met a zone's name, it applies that zone to the texts after it that have none.
 * So the two sorts are cast apart.
 */
function withAnyZone(text: string): string {
  return String.raw`if(regexp_matches(${text}, '\d\s+[A-Za-z]'), try(try_cast(${text} as timestamptz)), try_cast(${text} as timestamptz))`;
}

/** The usual form, 2019-12-31 23:59:59, has no zone and so needs no ICU. */
function fromIso(text: string): string {
  return `case when strlen(${text}) = 19 and ${text}[17] = ':' then ${asUtc(`try_cast(${text} as timestamp)`)}
    else ${withAnyZone(text)} end`;
}

/** DuckDB reads 01-02-03 as the year 1, and knows the words "epoch" and "infinity". */
const isOfOurEra = (value: string): string => `${value} between '1850-01-01' and '2200-01-01'`;

/** A moment. Without a zone it is wall-clock time, stored as UTC. */
export const timestamp: ValueKind = {
  expected: 'a date and time',
  isDate: true,
  isPlausible: isOfOurEra,
  fromTyped: { types: /^TIMESTAMP( WITH TIME ZONE)?$/, convert: (value) => `try(${asUtc(value)})` },
  fromText: (text, { dateOrder }) => {
    if (!dateOrder) return `try(${fromIso(text)})`;
    const century = `if(${part(text, 3)} < '70', '20', '19')`;
    const rewritten = `${isoDate(text, dateOrder, century)} || ' ' || ${isoTime(text)}`;
    return withAnyZone(`if(${isYearLast(text)}, ${rewritten}, ${text})`);
  },
};

/** A date whose two-digit year is the latest one that does not put it after the column `moment`. */
export function dateBefore(moment: string): ValueKind {
  return {
    expected: 'a date',
    isDate: true,
    isPlausible: isOfOurEra,
    fromTyped: { types: /^DATE$/, convert: (value) => value },
    fromText: (text, { dateOrder, valueOf }) => {
      if (!dateOrder) return `try_cast(${text} as date)`;
      const inCentury = (century: string): string => `try_cast(${isoDate(text, dateOrder, century)} as date)`;
      return `case when not ${isYearLast(text)} then try_cast(${text} as date)
        when ${inCentury("'20'")} <= ${valueOf(moment)} then ${inCentury("'20'")} else ${inCentury("'19'")} end`;
    },
  };
}

interface DateEvidence {
  dates: bigint;
  dayFirst: bigint;
  monthFirst: bigint;
}

/** The order of day and month, from every date in the file; undefined if all begin with their year. */
export async function decideDateOrder(
  session: Session,
  file: { name: string; source: string; dateTexts: readonly string[] },
  stated: DateOrder | undefined,
): Promise<DateOrder | undefined> {
  const { dates, dayFirst, monthFirst } = await session.row<DateEvidence>(`
    with texts as (select unnest([${file.dateTexts.join(', ')}]) as text from (${file.source})),
    numbers as (select ${part('text', 1)}::int as a, ${part('text', 2)}::int as b from texts where ${isYearLast('text')})
    select count(*) as dates,
      count(*) filter (a > 12) as "dayFirst",
      count(*) filter (b > 12) as "monthFirst"
    from numbers where least(a, b) between 1 and 12 and greatest(a, b) <= 31`);
  if (dates === 0n) return undefined;

  const shown = dayFirst > 0n === monthFirst > 0n ? undefined : dayFirst > 0n ? 'dmy' : 'mdy';
  if (stated && shown && stated !== shown) {
    throw new UnreadableFileError(
      file.name,
      `has dates that can only be ${shown}. Leave out --date-order ${stated}.`,
    );
  }
  const order = stated ?? shown;
  if (order) return order;
  const doubt =
    dayFirst > 0n
      ? `has ${dayFirst} dates with the day first and ${monthFirst} with the month first`
      : 'has dates such as 01/02/2024, and none shows whether the day or the month comes first';
  throw new UnreadableFileError(file.name, `${doubt}. Give --date-order dmy or --date-order mdy.`);
}
