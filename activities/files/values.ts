import { literalList } from '../engine/sql-text.ts';
import type { ValueKind } from './format.ts';

const NUMERIC_TYPES = /^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|DOUBLE|DECIMAL.*)$/;

/** Looking before trimming is several times faster, and few values need it. */
export function trimmed(text: string): string {
  return `case when starts_with(${text}, ' ') or ends_with(${text}, ' ') or ${text} = ''
    then nullif(trim(${text}), '') else ${text} end`;
}

/** Not `in`, which DuckDB turns into a join that every row goes through, even inside a `case`. */
const isOneOf = (value: string, choices: string[]): string =>
  `list_contains(${literalList(choices)}, lower(trim(${value})))`;

/** Whether a text that is no value of its kind is one of the ways in which tools write "nothing". */
export function meansMissing(text: string): string {
  return isOneOf(text, ['', 'na', 'n/a', '#n/a', 'nan', 'nat', 'null', 'none', String.raw`\n`]);
}

export const text: ValueKind = { expected: 'text', fromText: trimmed };

/** Ids are keys of Kafka messages, and a broker would refuse a huge one for ever. */
const MOST_ID_BYTES = 200;

/** Exports write a missing id as a word such as NULL, and rows must not be merged under that. */
export const id: ValueKind = {
  expected: `an id of at most ${MOST_ID_BYTES} bytes`,
  isPlausible: (value) => `strlen(${value}) <= ${MOST_ID_BYTES}`,
  fromText: (value) => `if(strlen(${value}) < 8 and ${meansMissing(value)}, null, ${trimmed(value)})`,
};

function numeric(expected: string, convert: (value: string) => string): ValueKind {
  return { expected, fromText: convert, fromTyped: { types: NUMERIC_TYPES, convert } };
}

export const money = numeric('an amount', (value) => `try_cast(${value} as decimal(18, 2))`);

export const wholeNumber = numeric('a whole number', (value) => `try_cast(${value} as bigint)`);

export function numberBetween(least: number, most: number): ValueKind {
  return {
    ...numeric(`a number from ${least} to ${most}`, (value) => `try_cast(${value} as double)`),
    isPlausible: (value) => `${value} between ${least} and ${most}`,
  };
}

export const flag: ValueKind = {
  expected: '0 or 1',
  fromText: (value) => `case
    when ${value} = '0' then 0
    when ${isOneOf(value, ['1', '1.0', 'true', 't', 'yes', 'y'])} then 1
    when ${isOneOf(value, ['0', '0.0', 'false', 'f', 'no', 'n'])} then 0
    when try_cast(${value} as double) = 0 then 0
    when try_cast(${value} as double) = 1 then 1 end`,
};
