import { symlink } from 'node:fs/promises';
import { resolve } from 'node:path';
import pLimit from 'p-limit';
import { RefusalError } from '../activities/errors.ts';
import { findHeader } from '../activities/files/csv-file.ts';
import type { FileFormat, ReadOptions } from '../activities/files/format.ts';
import { likeness, mapColumns, splitHeader } from '../activities/files/header.ts';
import { BLOCK_BYTES, kindOfFile } from '../activities/files/open-file.ts';
import { describeParquet } from '../activities/files/parquet-file.ts';
import { MODEL_PIPELINES, modelPipelineNamed } from '../activities/pipelines/index.ts';
import type { ModelPipeline } from '../activities/pipelines/pipeline.ts';
import { isS3Url } from '../activities/storage/s3-url.ts';
import { asConfigured } from '../infra/own-columns.ts';
import type { Connections } from './connections.ts';
import { bytesOf, type InputFile } from './input-files.ts';

/** With more than this share of a pipeline's columns, a file was meant for it, and is told what it lacks for that one. */
const MEANT_FOR = 0.5;

const named = ({ settings }: Connections, name?: string): ModelPipeline =>
  asConfigured(settings, modelPipelineNamed(name));

async function headOf(connections: Connections, file: InputFile): Promise<Buffer> {
  let head = Buffer.alloc(0);
  for await (const chunk of await bytesOf(connections, file)) {
    head = Buffer.concat([head, chunk]);
    if (head.length >= BLOCK_BYTES) break;
  }
  return head;
}

async function parquetColumns(connections: Connections, name: string): Promise<string[]> {
  const engine = isS3Url(name) ? (await connections.lake()).engine : await connections.engine();
  return engine.session(async (session) => {
    // DuckDB would take a * or [ in the user's path for a pattern.
    const path = isS3Url(name) ? name : session.scratchPath('link');
    if (path !== name) await symlink(resolve(name), path);
    return (await describeParquet(session, name, path)).map(({ column_name }) => column_name);
  });
}

/** A CSV's delimiter shows only against the columns that are expected. */
async function headerOf(
  connections: Connections,
  file: InputFile,
): Promise<(format: FileFormat) => string[]> {
  const { name } = file;
  const head = await headOf(connections, file);
  if (kindOfFile(name, head) === 'csv')
    return (format) => splitHeader(findHeader(name, head).header, format).names;
  const names = await parquetColumns(connections, name);
  return () => names;
}

/** Throws, naming the missing columns, if the file fits no pipeline. */
async function pipelineOfFile(connections: Connections, file: InputFile): Promise<ModelPipeline> {
  const namesFor = await headerOf(connections, file);
  const fit = ({ intake: { format } }: ModelPipeline): number => likeness(namesFor(format), format);
  const nearest = MODEL_PIPELINES.map(({ name }) => named(connections, name)).reduce((best, other) =>
    fit(other) > fit(best) ? other : best,
  );
  const pipeline = fit(nearest) > MEANT_FOR ? nearest : named(connections);
  mapColumns(file.name, namesFor(pipeline.intake.format), pipeline.intake.format);
  return pipeline;
}

/** The pipeline that was asked for, or else the one that the columns of all the files show. */
export async function pipelineFor(
  connections: Connections,
  files: readonly InputFile[],
  asked?: string,
  options: ReadOptions = {},
): Promise<ModelPipeline> {
  if (asked !== undefined) return named(connections, asked);
  const [first, ...others] = await pLimit(4).map(files, async (file) => ({
    name: file.name,
    pipeline: await pipelineOfFile(connections, file),
  }));
  if (!first) return named(connections);
  const odd = others.find(({ pipeline }) => pipeline !== first.pipeline);
  if (!odd) return first.pipeline;
  const [one, another] = [first, odd].map(
    ({ name, pipeline }) => `${name} holds ${pipeline.intake.format.rowsAre}`,
  );
  throw new RefusalError(`${one!}, and ${another!}. Give each kind to a command of its own.`);
}
