// Brings a checkout to the point where it runs. Plain JavaScript, because no compiler is installed yet.
import { spawnSync } from 'node:child_process';
import { isBuildStale, modified } from './ages.js';

/** @type {(step: string, command: string, args: string[]) => void} */
function run(step, command, args) {
  console.error(`${step}…`);
  const { status } = spawnSync(command, args, { stdio: ['ignore', process.stderr, process.stderr] });
  if (status !== 0) process.exit(1);
}

if (Number.parseInt(process.versions.node) < 20) {
  console.error(
    `fraudlake needs Node 20 or later, and this is ${process.version}: install it from nodejs.org.`,
  );
  process.exit(1);
}

if (modified('node_modules/.package-lock.json') < modified('package-lock.json')) {
  run('Installing npm packages', 'npm', [
    'ci',
    '--include=dev',
    '--ignore-scripts',
    '--no-audit',
    '--no-fund',
  ]);
}

if (isBuildStale()) run('Building', process.execPath, ['scripts/build.js']);
