import { RefusalError } from '../../../activities/errors.ts';
import type { Settings } from '../../settings.ts';
import { findProgram, run, type RunOptions } from './programs.ts';

const OLDEST_MINOR = 10;
const NEEDED = `Python 3.${OLDEST_MINOR} or newer`;

// Valid in Python 2 as well, so that one is reported as too old.
const DESCRIBE = `
import sys
try:
    import ensurepip, venv
    has_venv = 1
except ImportError:
    has_venv = 0
print("%d %d %d" % (sys.version_info[0], sys.version_info[1], has_venv))`;

/** A Python that can install our packages, or one sentence on what is missing. */
export async function findPython(settings: Settings, options: RunOptions): Promise<string> {
  const name = settings.python ?? 'python3';
  const wayOut = `install ${NEEDED}, or point FRAUDLAKE_PYTHON at one`;
  const python = findProgram(name, settings.environment);
  if (!python) throw new RefusalError(`Python was not found (as "${name}"): ${wayOut}.`);

  const description = await run(python, ['-c', DESCRIBE], options).catch(() => '');
  options.signal?.throwIfAborted();
  const [, major, minor, hasVenv] = /^(\d+) (\d+) ([01])$/m.exec(description) ?? [];
  if (!major || !minor) throw new RefusalError(`${python} does not run as Python: ${wayOut}.`);
  if (Number(major) < 3 || Number(minor) < OLDEST_MINOR) {
    throw new RefusalError(`${python} is Python ${major}.${minor}, which is too old: ${wayOut}.`);
  }
  if (hasVenv === '0') {
    throw new RefusalError(
      `${python} lacks its venv module: install it (on Debian and Ubuntu, \`apt install python3-venv\`).`,
    );
  }
  return python;
}

/** LightGBM's wheel leaves OpenMP to the system, and the loader's own message is cryptic. */
export async function checkOpenMp(python: string, library: string, options: RunOptions): Promise<void> {
  try {
    await run(python, ['-c', 'import ctypes, sys; ctypes.CDLL(sys.argv[1])', library], options);
  } catch (error) {
    options.signal?.throwIfAborted();
    if (!/libg?omp/.test(String(error))) return;
    throw new RefusalError(
      'LightGBM needs the OpenMP library: install it ' +
        '(`apt install libgomp1`, `dnf install libgomp` or `brew install libomp`).',
      { cause: error },
    );
  }
}
