import { existsSync } from 'node:fs';
import { assertKnownFormat, FORMAT_VERSION } from '../../activities/format.ts';
import { privateFile } from './private-file.ts';

const formatFile = privateFile<{ format: number }>('format.json');

/** Comes before anything else in a home is read or changed. */
export function assertHomeFormat(home: string): void {
  assertKnownFormat(`The home ${home}`, formatFile.read(home));
}

export function recordHomeFormat(home: string): void {
  if (!existsSync(formatFile.path(home))) formatFile.write(home, { format: FORMAT_VERSION });
}
