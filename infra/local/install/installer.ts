import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { FraudlakeError, messageOf } from '../../../activities/errors.ts';
import type { Settings } from '../../settings.ts';
import { without } from '../environment.ts';
import { cached, type CacheEntry } from './cache.ts';
import { uvSettingsFrom } from './pip-settings.ts';
import { run, type RunOptions } from './programs.ts';
import { findPython } from './python.ts';
import { requirementsOf } from './requirements.ts';

/** A group in requirements.txt. */
export interface PackageGroup {
  name: string;
  /** `unpacked` takes the wheels' own files alone; `venv` makes a Python environment with dependencies. */
  layout: 'unpacked' | 'venv';
  /** The wanted file, relative to the installation. */
  file: string;
  check?: (python: string, file: string, options: RunOptions) => Promise<void>;
}

interface Job {
  python: string;
  /** A Python that has pip. */
  pipPython: string;
  cache: string;
  layout: PackageGroup['layout'];
  pins: string[];
  folder: string;
  options: RunOptions;
}

const WHEELS_ONLY = ['--only-binary', ':all:'];
const PIP_INSTALL = ['-m', 'pip', 'install', '--quiet', '--no-input', ...WHEELS_ONLY];
const pythonIn = (venv: string): string => join(venv, 'bin/python');

/** Our own pip: the system's may be missing, or refuse to install anything. */
async function preparePip(python: string, cache: string, options: RunOptions): Promise<string> {
  const entry = { name: 'pip', pins: [], files: ['bin/python'] };
  const fill = (folder: string): Promise<string> => run(python, ['-m', 'venv', folder], options);
  return pythonIn(await cached(cache, entry, fill, options.signal));
}

/** uv installs MLflow in a tenth of pip's time. */
async function prepareUv(job: Job): Promise<string> {
  const entry = { name: 'uv', pins: requirementsOf('uv'), files: ['bin/uv'] };
  const fill = (folder: string): Promise<void> =>
    installWithPip({ ...job, layout: 'unpacked', pins: entry.pins, folder });
  return join(await cached(job.cache, entry, fill, job.options.signal), 'bin/uv');
}

async function installWithUv(job: Job): Promise<void> {
  const { python, pipPython, layout, pins, folder, options } = job;
  const uv = await prepareUv(job);
  const pip = uvSettingsFrom(await run(pipPython, ['-m', 'pip', 'config', 'list'], options));
  const env = { ...options.env, ...pip.env, UV_PYTHON_DOWNLOADS: 'never' };
  if (layout === 'venv') await run(python, ['-m', 'venv', '--without-pip', folder], options);
  const place =
    layout === 'venv'
      ? ['--python', pythonIn(folder)]
      : ['--python', pipPython, '--target', folder, '--no-deps'];
  await run(uv, ['pip', 'install', ...WHEELS_ONLY, ...pip.args, ...place, ...pins], { ...options, env });
}

async function installWithPip({ python, pipPython, layout, pins, folder, options }: Job): Promise<void> {
  await rm(folder, { recursive: true, force: true });
  if (layout === 'venv') {
    await run(python, ['-m', 'venv', folder], options);
    await run(pythonIn(folder), [...PIP_INSTALL, ...pins], options);
  } else {
    await run(pipPython, [...PIP_INSTALL, '--target', folder, '--no-deps', ...pins], options);
  }
}

export function cacheEntryOf({ name, layout, file }: PackageGroup): CacheEntry {
  // A venv's Python is a link, which breaks when the system's is replaced.
  return { name, pins: requirementsOf(name), files: layout === 'venv' ? [file, 'bin/python'] : [file] };
}

/** The path of the group's file in the cache, installed first if it is not there. */
export async function installed(
  group: PackageGroup,
  settings: Settings,
  onProgress?: (text: string) => void,
  signal?: AbortSignal,
): Promise<string> {
  const { name, layout, file, check } = group;
  const pins = requirementsOf(name);
  const env = {
    ...without(settings.environment, /^(PYTHON(PATH|HOME)|PIP_(TARGET|PREFIX))$/),
    PIP_USER: '0',
  };
  const options = { env, signal };

  async function fill(folder: string): Promise<void> {
    const python = await findPython(settings, options);
    onProgress?.(`Installing ${pins.join(', ')} (first use only)`);
    try {
      const pipPython = await preparePip(python, settings.cache, options);
      const job = { python, pipPython, cache: settings.cache, layout, pins, folder, options };
      await installWithUv(job).catch(() => {
        signal?.throwIfAborted();
        onProgress?.(`uv could not install ${name}; trying pip, which is slower`);
        return installWithPip(job);
      });
      if (!existsSync(join(folder, file))) throw new Error(`  The package has no ${file}.`);
    } catch (cause) {
      signal?.throwIfAborted();
      const advice = "Check the network and pip's index settings, then try again.";
      throw new FraudlakeError(`Could not install ${pins.join(', ')}. ${advice}\n${messageOf(cause)}`, {
        cause,
      });
    }
    await check?.(python, join(folder, file), options);
  }

  return join(await cached(settings.cache, cacheEntryOf(group), fill, signal), file);
}
