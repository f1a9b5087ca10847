import { resolve } from 'node:path';
import type { OpenedFile } from '../../activities/files/open-file.ts';
import type { Cursor } from '../../activities/replay/outgoing.ts';
import { isS3Url } from '../../activities/storage/s3-url.ts';
import type { InputFile } from '../input-files.ts';
import { continues, type Extent, measure } from '../watch/extent.ts';
import type { Places } from './places.ts';

/** The lines that a file gained at one time. They may be older than rows that were played before they came. */
export interface Part {
  afterLine: number;
  last?: Cursor;
}

export interface FilePlace {
  sent: number;
  /** Lines before the first part have all been played. No part is left of a finished file. */
  parts: Part[];
}

const ofContent = (hash: string): string => `content ${hash}`;

/** A file's place is found by its content, or else by what lay under its name before it grew. */
export async function placeOf(
  places: Places,
  input: InputFile,
  { contentHash }: OpenedFile,
): Promise<{ place: FilePlace; save: () => Promise<void> }> {
  const known = await places.read<FilePlace>(ofContent(contentHash));
  let place = known ?? { sent: 0, parts: [{ afterLine: 0 }] };
  const save = (): Promise<void> => places.write(ofContent(contentHash), place);
  if (isS3Url(input.name)) return { place, save };

  const ofPath = `path ${resolve(input.name)}`;
  const earlier = await places.read<Extent>(ofPath);
  const before = !known && earlier && (await places.read<FilePlace>(ofContent(earlier.hash)));
  if (before && (await continues(input, earlier))) {
    place = { sent: before.sent, parts: [...before.parts, { afterLine: earlier.lines }] };
    await save();
    // Or a file that grows all day would leave a place behind each time.
    await places.remove(ofContent(earlier.hash));
  }
  if (earlier?.hash !== contentHash) await places.write(ofPath, await measure(input));
  return { place, save };
}
