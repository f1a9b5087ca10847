import { RefusalError } from '../../activities/errors.ts';
import { rowsOf } from '../../activities/lake/lake.ts';
import { inTimeOrder } from '../../activities/replay/outgoing.ts';
import { knownEndpoints } from '../../infra/endpoints.ts';
import type { Playback } from './contracts.ts';

const PLACE = 'simulated';

/** A host that only feeds a topic knows of no lake. */
async function newestInLake({ connections, pipeline: { intake, wire } }: Playback): Promise<number> {
  if (!knownEndpoints(connections.settings).s3) return 0;
  const lake = await connections.lake();
  const bronze = rowsOf(await lake.read(intake.table));
  const { newest } = await lake.engine.session((session) =>
    session.row<{ newest: number }>(
      `select coalesce(max(${wire.micros}), 0)::double as newest from (${bronze})`,
    ),
  );
  return newest;
}

/** Plays new purchases until the signal or the limit. They follow all that came before, even what is still on its way. */
export async function playSimulated(playback: Playback): Promise<void> {
  const { connections, options, pipeline, target, places, sender } = playback;
  const { wire } = pipeline;
  const { simulate } = wire;
  if (!simulate)
    throw new RefusalError(`The pipeline ${pipeline.name} has no simulated traffic. Name a file to play.`);

  const played = await places.read<{ micros: number }>(PLACE);
  const place = { micros: Math.max(Date.now() * 1000, await newestInLake(playback), played?.micros ?? 0) };
  const engine = await connections.engine();
  for (let goesOn = true; goesOn;) {
    goesOn = await engine.session(async (session) => {
      const rows = `select *, null::varchar as extra, 0 as part, 0 as position from (${await simulate(session, place.micros)})`;
      return sender.play(target, {
        chunks: inTimeOrder(session, rows, { wire, target, unlabelled: options.unlabelled }),
        onSent: (sent) => (place.micros = sent.at(-1)!.micros),
        save: () => places.write(PLACE, place),
      });
    }, options.signal);
  }
}
