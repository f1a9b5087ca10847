import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder } from './fixtures.ts';

const folder = scratchFolder();
let fileCount = 0;

export const CARD = '9900112233445566778';

export const purchase = (changes = {}) => ({
  trans_date_trans_time: '2024-03-09 14:30:00',
  cc_num: CARD,
  merchant: 'Corner Shop, Ltd',
  category: 'grocery_pos',
  amt: '12.50',
  first: 'Cardholder',
  last: 'One',
  gender: 'F',
  street: '1 Main Street',
  city: 'Springfield',
  state: 'MA',
  zip: '01101',
  lat: '42.1',
  long: '-72.6',
  city_pop: '155000',
  job: 'Teacher',
  dob: '1980-03-10',
  trans_num: 't1',
  unix_time: '1709994600',
  merch_lat: '42.1',
  merch_long: '-72.6',
  is_fraud: '0',
  ...changes,
});

/** CSV text with the first row's columns. A row that is a string is taken as a line. */
export function csv(rows, { delimiter = ',', lineEnd = '\n' } = {}) {
  const cell = (value) =>
    /["\r\n]/.test(value) || value.includes(delimiter) ? `"${value.replaceAll('"', '""')}"` : value;
  const header = Object.keys(rows.find((row) => typeof row === 'object'));
  const line = (row) =>
    typeof row === 'string' ? row : header.map((name) => cell(String(row[name] ?? ''))).join(delimiter);
  return [header.join(delimiter), ...rows.map(line)].join(lineEnd) + lineEnd;
}

export const scratchPath = (name = 'purchases.csv') => join(folder, `${++fileCount}-${name}`);

/** Saves text, bytes or rows, and returns the path. */
export function saved(content, name) {
  const path = scratchPath(name);
  writeFileSync(path, Array.isArray(content) ? csv(content) : content);
  return path;
}
