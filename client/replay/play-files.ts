import type { Session } from '../../activities/engine/session.ts';
import { UnreadableFileError } from '../../activities/files/errors.ts';
import { tailOf } from '../../activities/files/file-tail.ts';
import { type OpenedFile, openFile } from '../../activities/files/open-file.ts';
import { readTypedRows } from '../../activities/files/typed-rows.ts';
import { inTimeOrder, isPast } from '../../activities/replay/outgoing.ts';
import { counted } from '../../workflows/summaries.ts';
import { bytesOf, type InputFile } from '../input-files.ts';
import type { Playback, ReplayReport } from './contracts.ts';
import { type FilePlace, type Part, placeOf } from './file-place.ts';

const EXAMPLES = 5;

interface Source {
  name: string;
  place: FilePlace;
  save: () => Promise<void>;
  unreadable: number;
  examples: ReplayReport['firstUnreadable'];
}

/** Adds a file's unplayed rows to the table `queue`, each with the index that its part has in `parts`. */
async function enqueue(
  session: Session,
  { pipeline: { intake, wire }, target, options }: Playback,
  { file, place, parts }: { file: OpenedFile; place: FilePlace; parts: Part[] },
): Promise<Pick<Source, 'unreadable' | 'examples'>> {
  const [first] = place.parts;
  if (!first) return { unreadable: 0, examples: [] };
  const tail = await tailOf(session, file, first.afterLine);
  const { unreadable, warnings } = await readTypedRows(session, tail, intake.format, {
    ...options,
    keep: async (rows) => {
      await session.run(
        `create or replace table typed as select *, ${target.sql.unfit} as unfit from (${rows})`,
      );
      return { rows: await session.count('typed') };
    },
  });

  for (const warning of warnings) options.onWarning?.(`${file.name} ${warning}.`);

  // Later parts are tried first, so each row finds the last part that began before it.
  const choices = place.parts.map(
    (part) =>
      `when position > ${part.afterLine} then if(${isPast(wire, part.last)}, ${parts.push(part) - 1}, null)`,
  );
  const unplayed = `select *, case ${choices.reverse().join(' ')} end as part from typed where unfit is null and part is not null`;
  await session.run(`create table if not exists queue as ${unplayed} limit 0; insert into queue ${unplayed}`);

  const unfit = await session.count('typed where unfit is not null');
  const faults = `select position, unfit as reason from typed where unfit is not null
    ${unreadable ? `union all select position, reason from (${unreadable.source})` : ''}`;
  const examples = await session.rows<{ position: number; reason: string }>(
    `select position::double as position, reason from (${faults}) order by 1 limit ${EXAMPLES}`,
  );
  return {
    unreadable: unfit + (unreadable?.rows ?? 0),
    examples: examples.map((example) => ({ file: file.name, ...example })),
  };
}

function account({ report, options, met }: Playback, { name, place, unreadable, examples }: Source): void {
  if (!met.has(name)) report.playedBefore += place.sent;
  met.add(name);
  report.unreadable += unreadable;
  report.firstUnreadable = [...report.firstUnreadable, ...examples].slice(0, EXAMPLES);
  if (unreadable === 0) return;
  const reasons = examples.map(({ position, reason }) => `at ${position}, ${reason}`);
  options.onWarning?.(
    `${name} has ${counted(unreadable, 'row')} that cannot be played: ${reasons.join('; ')}.`,
  );
}

/** Plays what is left of the files, merged by time. Nothing is sent unless all of them can be read. */
export async function playFiles(
  session: Session,
  playback: Playback,
  inputs: readonly InputFile[],
): Promise<void> {
  const { connections, options, pipeline, target, places, sender, report } = playback;
  const sources = new Map<string, Source>();
  const parts: Part[] = [];
  const sourceOfPart: Source[] = [];
  for (const input of inputs) {
    const { name } = input;
    const file = await openFile(
      session,
      { name, bytes: await bytesOf(connections, input), options },
      pipeline.intake.format,
    );
    if (file.rows === 0 && !file.broken && !input.inFolder)
      throw new UnreadableFileError(name, 'is empty: it has a header and no rows.');
    if (sources.has(file.contentHash)) continue;
    const kept = await placeOf(places, input, file);
    const source = {
      name,
      ...kept,
      ...(await enqueue(session, playback, { file, place: kept.place, parts })),
    };
    sources.set(file.contentHash, source);
    sourceOfPart.push(...kept.place.parts.map(() => source));
  }
  for (const source of sources.values()) account(playback, source);
  if (parts.length === 0) return;

  report.left += await session.count('queue');
  const moved = new Set<Source>();
  const isFinished = await sender.play(target, {
    chunks: inTimeOrder(session, 'from queue', {
      wire: pipeline.wire,
      target,
      unlabelled: options.unlabelled,
    }),
    onSent(rows) {
      report.left -= rows.length;
      for (const { part, micros, position } of rows) {
        parts[part]!.last = { micros, position };
        sourceOfPart[part]!.place.sent++;
        moved.add(sourceOfPart[part]!);
      }
    },
    async save() {
      for (const source of moved) await source.save();
      moved.clear();
    },
  });
  for (const { place, save } of isFinished ? new Set(sourceOfPart) : []) {
    place.parts = [];
    await save();
  }
}
