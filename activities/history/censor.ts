import { GROUPED_CARD_NUMBER } from '../errors.ts';

/** Twelve to nineteen digits, unless they are a fraction, part of a hash or a UUID, or a time in milliseconds. */
const CARD_NUMBER = /(?<![\da-f]|\d\.|-[\da-f]{4}-)(?!1\d{12}(?!\d))\d{12,19}(?![\da-f])/gi;
/** A shorter one would be found in ordinary text. */
const SHORTEST_SECRET = 8;

/** Returns the text without card numbers and known secrets. */
export type Censor = (text: string) => string;

export function censorOf(secrets: readonly string[]): Censor {
  const known = secrets
    .filter(({ length }) => length >= SHORTEST_SECRET)
    .flatMap((secret) => [secret, JSON.stringify(secret).slice(1, -1)])
    .sort((a, b) => b.length - a.length);
  return (text) =>
    known
      .reduce((rest, secret) => rest.replaceAll(secret, '[secret]'), text)
      .replace(CARD_NUMBER, '[number]')
      .replace(GROUPED_CARD_NUMBER, '[number]');
}
