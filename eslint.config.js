import { builtinModules } from 'node:module';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

const source = ['{activities,bench,client,infra,schedules,workers,workflows}/**/*.{ts,tsx,cts}'];
const entryPoints = ['client/cli/{bin.cts,main.ts}', 'client/index.ts', 'bench/**'];

const restrict = (...patterns) => ({ 'no-restricted-imports': ['error', { patterns }] });
const noTemporal = { group: ['@temporalio/*'], message: 'Libraries know nothing of Temporal.' };
const noUpperLayer = {
  regex: '/(adapters|workflows|workers|client|schedules|infra)/',
  message: 'Libraries import no adapter and nothing above one.',
};
const noFolders = (folders, message) => ({ regex: `^(\\.\\./)+(${folders.join('|')})/`, message });

/** The folders of activities/, lowest first. docs/architecture.md says what each does. */
const LIBRARIES = [
  ['storage', 'hosts', 'ml'],
  ['engine'],
  ['delta', 'files'],
  ['lake', 'mlflow'],
  ['loading', 'models', 'own-tables', 'history', 'backup'],
  ['stream', 'jobs', 'reports'],
  ['live', 'sinks', 'quarantine', 'replay'],
  ['pipelines'],
];
const ABOVE_LIBRARIES = ['activities/adapters', 'infra', 'schedules', 'workers', 'client'];
const DOWNWARDS = 'A folder imports only from the layers below its own.';

const libraryLayers = LIBRARIES.flatMap((layer, index) =>
  layer.map((folder) => {
    const others = LIBRARIES.slice(index)
      .flat()
      .filter((other) => other !== folder);
    const upwards = others.length > 0 ? [noFolders(others, DOWNWARDS)] : [];
    return { files: [`activities/${folder}/**`], rules: restrict(noTemporal, noUpperLayer, ...upwards) };
  }),
);
const upperLayers = ABOVE_LIBRARIES.slice(0, -1).map((folder, index) => ({
  files: [`${folder}/**`],
  rules: restrict(noFolders(ABOVE_LIBRARIES.slice(index + 1), DOWNWARDS)),
}));

export default defineConfig(
  { ignores: ['dist', 'build', '.fraudlake'] },
  js.configs.recommended,
  {
    files: ['**/*.js'],
    languageOptions: { globals: { process: 'readonly', console: 'readonly', URL: 'readonly' } },
  },
  { files: ['{examples,test}/**/*.ts', '*.ts'], extends: [tseslint.configs.recommended] },
  {
    files: source,
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/consistent-type-imports': 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      // Index loops over typed arrays are in range by construction, and a fallback would hide a fault.
      '@typescript-eslint/no-non-null-assertion': 'off',
    },
  },
  {
    files: source,
    ignores: entryPoints,
    rules: {
      'no-restricted-properties': [
        'error',
        ...['env', 'exit', 'exitCode'].map((property) => ({
          object: 'process',
          property,
          message: 'Only entry points read the environment or exit.',
        })),
      ],
    },
  },
  {
    files: source,
    ignores: ['activities/engine/chunks.ts', 'bench/**'],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector:
            'CallExpression[callee.property.name=stream]:matches([callee.object.name=connection], [callee.object.property.name=connection])',
          message: 'Its rows just end when the query fails. Use chunksOf.',
        },
      ],
    },
  },
  {
    files: ['workflows/**'],
    rules: restrict(
      { group: ['node:*', ...builtinModules], message: 'Workflows are deterministic: no Node built-ins.' },
      {
        regex: '^(?!\\./|\\.\\./activities/|@temporalio/workflow$)',
        message: 'Workflows import @temporalio/workflow, each other and activity types.',
      },
      { regex: '^\\.\\./activities/', allowTypeImports: true, message: 'Import activity types only.' },
    ),
  },
  {
    files: ['activities/**'],
    ignores: ['activities/adapters/**'],
    rules: restrict(noTemporal, noUpperLayer, {
      regex: '/pipelines/',
      message: 'Only pipelines/ knows the domain.',
    }),
  },
  libraryLayers,
  upperLayers,
  {
    files: ['client/**'],
    rules: restrict({
      regex: '/activities/(delta/(commit|stage)|lake/(append|merge|build)|adapters/)',
      allowTypeImports: true,
      message: 'Only workflows cause table writes.',
    }),
  },
  {
    files: ['client/console/pages/**'],
    rules: {
      ...restrict({
        regex: '^node:|^(\\.\\./)+(activities|infra|schedules|workflows)/',
        allowTypeImports: true,
        message: 'Pages run in a browser: import only types from the server.',
      }),
      'no-restricted-syntax': [
        'error',
        {
          selector: 'Identifier[name=innerHTML], JSXIdentifier[name=dangerouslySetInnerHTML]',
          message: "Users' text stays text.",
        },
      ],
    },
  },
);
