// The Postgres of `up --cdc`, with Debezium's place in it. The lake orders changes by their place in the database's
// log, so it is the same database that has to come back, not its rows in a new one.
// https://www.postgresql.org/docs/current/continuous-archiving.html#BACKUP-LOWLEVEL-BASE-BACKUP
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import pg from 'pg';
import type { Draft } from '../../../activities/backup/draft.ts';
import { FraudlakeError, ServerDownError } from '../../../activities/errors.ts';
import { addFile, addTree } from './files.ts';

const DATA = 'postgres/data';
const OFFSETS = 'connect/offsets';
const OF_A_RUNNING_SERVER = /^(postmaster\.\w+|pgsql_tmp.*|pg_internal\.init.*)$/;
const COPIED_APART = new RegExp(`${OF_A_RUNNING_SERVER.source}|^(pg_wal|pg_replslot)$`);
const RENAMED_IN_VERSION = 150_000;

async function copyRunning(
  draft: Draft,
  home: string,
  database: pg.Client,
  addTopics: () => Promise<void>,
): Promise<void> {
  const one = async (sql: string): Promise<string> =>
    String((await database.query<{ value: unknown }>(`select ${sql} as value`)).rows[0]!.value);
  const add = (name: string, leftOut?: RegExp): Promise<boolean> =>
    addTree(draft, join(home, DATA, name), join('home', DATA, name), leftOut);

  // Debezium's slot moves on meanwhile. These end with the session, and keep the log that its copy will need.
  await database.query(
    `select pg_create_physical_replication_slot('backup_' || pg_backend_pid(), true, true)`,
  );
  const { rows: slots } = await database.query<{ name: string }>(
    `select slot_name as name, pg_copy_logical_replication_slot(slot_name, slot_name || '_' || pg_backend_pid(), true)
     from pg_replication_slots where slot_type = 'logical' and not temporary`,
  );
  draft.addFolder(`home/${DATA}/pg_replslot`);
  for (const { name } of slots) await add(`pg_replslot/${name}`, /\.(tmp|spill)$/);
  await addFile(draft, join(home, OFFSETS), `home/${OFFSETS}`);
  await addTopics();

  const [start, stop] =
    Number(await one(`current_setting('server_version_num')`)) >= RENAMED_IN_VERSION
      ? [`pg_backup_start('fraudlake', true)`, 'pg_backup_stop(false)']
      : [`pg_start_backup('fraudlake', true, false)`, 'pg_stop_backup(false, false)'];
  await one(start);
  await add('.', COPIED_APART);
  const label = await one(`(${stop}).labelfile`);
  await add('pg_wal');
  await draft.add(`home/${DATA}/backup_label`, Readable.from([Buffer.from(label)]));
}

/**
 * Adds Debezium's place, then the topics, then the database: each is at least as far as the one before, so after a
 * restore no change is missed, and one that is sent again is known. `url` is absent unless the database is running.
 */
export async function addSourceDatabase(
  draft: Draft,
  { home, url }: { home: string; url?: string },
  addTopics: () => Promise<void>,
): Promise<void> {
  if (url === undefined) {
    await addTopics();
    if (!existsSync(join(home, DATA))) return;
    await addFile(draft, join(home, OFFSETS), `home/${OFFSETS}`);
    if (await addTree(draft, join(home, DATA), `home/${DATA}`, OF_A_RUNNING_SERVER)) return;
    throw new FraudlakeError(`${join(home, DATA)} changed while it was copied. Try again.`);
  }
  const database = new pg.Client({ connectionString: url });
  // The query that is under way reports it.
  database.on('error', () => undefined);
  await database.connect().catch((cause: unknown) => {
    throw new ServerDownError('Postgres', new URL(url).host, { cause });
  });
  await copyRunning(draft, home, database, addTopics).finally(() => database.end());
}
