// `<home>/hosts/<name>`: an agent's lock, its records, and the logs of what it runs.
import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { RefusalError } from '../../activities/errors.ts';
import { lockHolder, tryLock } from '../../activities/hosts/lock.ts';
import type { RecordStore, StackHostOptions } from '../../activities/hosts/stack-host.ts';
import { createHome } from '../local/home.ts';
import { privateFile } from '../local/private-file.ts';
import type { Cli } from '../local/services/own-process.ts';
import type { Settings } from '../settings.ts';
import { shellWord } from '../shell-word.ts';

const recordFile = privateFile<ReturnType<RecordStore['read']>>('entries.json');

/** So that `fraudlake` in a stack file is the agent's own version, wherever that is installed. */
function writeLauncher(bin: string, { command, args }: Cli): void {
  const draft = join(bin, '.fraudlake');
  writeFileSync(draft, `#!/bin/sh\nexec ${[command, ...args].map(shellWord).join(' ')} "$@"\n`, {
    mode: 0o700,
  });
  renameSync(draft, join(bin, 'fraudlake'));
}

/** The claim lasts as long as this process does, and so does its watch over the services. */
export function claimAgentFolder(
  { home, cache, environment }: Settings,
  host: string,
  cli: Cli,
): Pick<StackHostOptions, 'store' | 'placeOf'> {
  const folder = join(home, 'hosts', host);
  const [bin, logs, exits, lock] = [
    join(folder, 'bin'),
    join(folder, 'logs'),
    join(folder, 'exits'),
    join(folder, 'lock'),
  ];
  createHome(home);
  for (const each of [bin, logs, exits]) mkdirSync(each, { recursive: true });
  if (!tryLock(lock)) {
    throw new RefusalError(
      `An agent for ${host} is already running in ${home} (process ${lockHolder(lock)?.pid ?? 'unknown'}). Stop it first.`,
    );
  }
  writeLauncher(bin, cli);
  const env = {
    ...environment,
    PATH: [bin, environment.PATH ?? '/usr/local/bin:/usr/bin:/bin'].join(delimiter),
    FRAUDLAKE_HOME: home,
    FRAUDLAKE_CACHE: cache,
  };
  const cwd = process.cwd();
  return {
    store: {
      read: () => recordFile.read(folder) ?? [],
      write: (records) => recordFile.write(folder, records),
    },
    placeOf: (name) => ({ cwd, env, log: join(logs, `${name}.log`), exitFile: join(exits, name) }),
  };
}
