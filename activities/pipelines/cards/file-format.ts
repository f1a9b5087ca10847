import { dateBefore, timestamp } from '../../files/dates.ts';
import type { FileFormat, ValueKind } from '../../files/format.ts';
import { flag, id, money, numberBetween, text, trimmed, wholeNumber } from '../../files/values.ts';

/** Digits lose their grouping and the ".0" of a float. A rounded number such as 2.70319E+15, or a token, stays. */
const cardNumber: ValueKind = {
  expected: 'a card number',
  fromText: (value) => String.raw`case
    when regexp_full_match(${value}, '\d+') then ${value}
    when regexp_full_match(${value}, '\s*\d[\d -]*(\.0+)?\s*') then regexp_replace(${value}, '\.0+|\D', '', 'g')
    when regexp_full_match(${value}, '\s*\d([.,]\d+)?[eE]\+?\d+\s*')
      then regexp_replace(replace(trim(${value}), ',', '.'), '[eE]\+?', 'E+')
    when regexp_matches(${value}, '\d') then trim(${value}) end`,
};

/** Tools that take a zip code for a number drop its leading zeros. */
const zipCode: ValueKind = {
  expected: 'a zip code',
  fromText: (value) => String.raw`case
    when strlen(${value}) = 5 and try_cast(${value} as integer) >= 10000 then ${value}
    when regexp_full_match(${value}, '\s*\d{3,5}(\.0+)?\s*') then lpad(regexp_extract(${value}, '\d+'), 5, '0')
    else ${trimmed(value)} end`,
};

const latitude = numberBetween(-90, 90);
const longitude = numberBetween(-180, 180);

/** The Kaggle layout, and the Sparkov generator's, which keeps date and time apart. */
export const cardFiles: FileFormat = {
  rowsAre: 'card purchases',
  columns: [
    {
      name: 'trans_date_trans_time',
      kind: timestamp,
      required: 'value',
      parts: ['trans_date', 'trans_time'],
    },
    { name: 'cc_num', kind: cardNumber, required: 'value' },
    { name: 'merchant', kind: text },
    { name: 'category', kind: text },
    { name: 'amt', kind: money, required: 'column' },
    { name: 'first', kind: text },
    { name: 'last', kind: text },
    { name: 'gender', kind: text },
    { name: 'street', kind: text },
    { name: 'city', kind: text },
    { name: 'state', kind: text },
    { name: 'zip', kind: zipCode },
    { name: 'lat', kind: latitude },
    { name: 'long', kind: longitude },
    { name: 'city_pop', kind: wholeNumber },
    { name: 'job', kind: text },
    { name: 'dob', kind: dateBefore('trans_date_trans_time') },
    { name: 'trans_num', kind: id, required: 'value' },
    { name: 'unix_time', kind: wholeNumber },
    { name: 'merch_lat', kind: latitude },
    { name: 'merch_long', kind: longitude },
    { name: 'is_fraud', kind: flag },
  ],
  secretColumns: ['ssn', 'acct_num'],
  cautions: [
    {
      where: 'is_rounded(cc_num)',
      warning:
        'has card numbers that a spreadsheet rounded. Such cards are told apart by holder name and birth date',
    },
  ],
};
