// Compiles the source into dist/, with the files that it reads at run time and the workflow bundle.
import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { bundleWorkflowCode, DefaultLogger } from '@temporalio/worker';
import { BUNDLE, SOURCE_FOLDERS } from './layout.js';

rmSync('dist', { recursive: true, force: true });
// Types are checked by `npm run typecheck`; skipping that here halves the wait on a first start.
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '--noCheck'], { stdio: 'inherit' });
for (const folder of SOURCE_FOLDERS) {
  cpSync(folder, `dist/${folder}`, {
    recursive: true,
    // Compose's secrets are made in infra/deploy, and must reach no package.
    filter: (path) => !/\.c?ts$/.test(path) && path !== 'infra/deploy',
  });
}
chmodSync('dist/client/cli/bin.cjs', 0o755);

const { code } = await bundleWorkflowCode({
  workflowsPath: resolve('dist/workflows/index.js'),
  logger: new DefaultLogger('WARN'),
});
writeFileSync(BUNDLE, code);
