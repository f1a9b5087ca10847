import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Draft } from '../../../activities/backup/draft.ts';
import { FraudlakeError, messageOf } from '../../../activities/errors.ts';
import type { Settings } from '../../settings.ts';
import { run } from '../install/programs.ts';
import { findPython } from '../install/python.ts';
import { addFile } from './files.ts';

// Node 20 has no SQLite. The Python that installs the servers does.
const SNAPSHOT = `
import sqlite3, sys
try:
    sqlite3.connect(sys.argv[1], timeout=60).execute("vacuum into ?", [sys.argv[2]])
except sqlite3.Error as error:
    sys.exit(str(error))`;

/** Adds one state of a database in the home, whether or not its server is writing to it. */
export async function addDatabase(draft: Draft, settings: Settings, name: string): Promise<void> {
  const source = join(settings.home, name);
  if (!existsSync(source)) return;
  const options = { env: settings.environment };
  const [python, copy] = [await findPython(settings, options), await draft.workPath('database')];
  await run(python, ['-I', '-c', SNAPSHOT, source, copy], options).catch((cause: unknown) => {
    throw new FraudlakeError(`${source} could not be copied: ${messageOf(cause).trim()}.`, { cause });
  });
  await addFile(draft, copy, `home/${name}`);
  await rm(copy);
}
