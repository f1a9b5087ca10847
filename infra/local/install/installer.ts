import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { FraudlakeError, messageOf } from '../../../activities/errors.ts';
import type { Settings } from '../../settings.ts';
import { without } from '../environment.ts';
import { cached } from './cache.ts';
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
  /** The folder of a venv with pip and, where it installs, uv. */
  installers: string;
  layout: PackageGroup['layout'];
  pins: string[];
  folder: string;
  options: RunOptions;
}

const WHEELS_ONLY = ['--only-binary', ':all:'];
const PIP_INSTALL = ['-m', 'pip', 'install', '--quiet', '--no-input', ...WHEELS_ONLY];
const pythonIn = (venv: string): string => join(venv, 'bin/python');

function prepareInstallers(python: string, cache: string, options: RunOptions): Promise<string> {
  const pins = requirementsOf('uv');
  const fill = async (folder: string): Promise<void> => {
    await run(python, ['-m', 'venv', folder], options);
    // uv only saves time. Where it cannot be had, pip does the work.
    await run(pythonIn(folder), [...PIP_INSTALL, '--retries', '1', ...pins], options).catch(() =>
      options.signal?.throwIfAborted(),
    );
  };
  return cached(cache, { name: 'installers', pins, files: ['bin/python'] }, fill, options.signal);
}

async function installWithUv({ python, installers, layout, pins, folder, options }: Job): Promise<void> {
  const uv = join(installers, 'bin/uv');
  const pip = uvSettingsFrom(await run(pythonIn(installers), ['-m', 'pip', 'config', 'list'], options));
  const env = { ...options.env, ...pip.env, UV_PYTHON_DOWNLOADS: 'never' };
  if (layout === 'venv') await run(python, ['-m', 'venv', '--without-pip', folder], options);
  const place =
    layout === 'venv'
      ? ['--python', pythonIn(folder)]
      : ['--python', pythonIn(installers), '--target', folder, '--no-deps'];
  await run(uv, ['pip', 'install', ...WHEELS_ONLY, ...pip.args, ...place, ...pins], { ...options, env });
}

async function installWithPip({ python, installers, layout, pins, folder, options }: Job): Promise<void> {
  await rm(folder, { recursive: true, force: true });
  if (layout === 'venv') {
    await run(python, ['-m', 'venv', folder], options);
    await run(pythonIn(folder), [...PIP_INSTALL, ...pins], options);
  } else {
    await run(pythonIn(installers), [...PIP_INSTALL, '--target', folder, '--no-deps', ...pins], options);
  }
}

/** The path of the group's file in the cache, installed first if it is not there. */
export async function installed(
  { name, layout, file, check }: PackageGroup,
  settings: Settings,
  onProgress?: (text: string) => void,
  signal?: AbortSignal,
): Promise<string> {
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
      const installers = await prepareInstallers(python, settings.cache, options);
      const job = { python, installers, layout, pins, folder, options };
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

  // A venv's Python is a link, which breaks when the system's is replaced.
  const files = layout === 'venv' ? [file, 'bin/python'] : [file];
  return join(await cached(settings.cache, { name, pins, files }, fill, signal), file);
}
