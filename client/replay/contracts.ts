import type { ReadOptions } from '../../activities/files/format.ts';
import type { ModelPipeline } from '../../activities/pipelines/pipeline.ts';
import type { Target } from '../../activities/replay/target.ts';
import type { Connections } from '../connections.ts';
import type { Places } from './places.ts';
import type { Sender } from './sender.ts';

/** Enough to watch, and little enough for any laptop. */
export const DEFAULT_RATE = 100;

export interface ReplayOptions extends ReadOptions {
  /** Files, folders or `s3://` objects. With none, simulated purchases without end. */
  paths?: string | readonly string[];
  /** Rows a second, 100 by default. With 0, as fast as the target takes them. */
  rate?: number;
  to?: 'kafka' | 'postgres';
  /** Follows folders as they fill, until the signal or the limit. */
  watch?: boolean;
  /** Leaves the labels out, as real traffic does. */
  unlabelled?: boolean;
  /** Plays rows again that were played before. */
  fromStart?: boolean;
  /** Stops after this many rows. */
  limit?: number;
  /** By default, what the files' columns show. */
  pipeline?: string;
  /** Stops the replay, which keeps its place and returns its report. */
  signal?: AbortSignal;
  /** After every send. `total` is absent for simulated traffic, and grows while a folder is watched. */
  onProgress?: (progress: { sent: number; total?: number }) => void;
  onWarning?: (text: string) => void;
}

export interface ReplayReport {
  /** The topics or the table. */
  targets: string[];
  sent: number;
  /** Rows that an earlier replay had sent. */
  playedBefore: number;
  /** Rows of the files that a later replay will send. */
  left: number;
  /** Rows that cannot be read, or that the target cannot hold. */
  unreadable: number;
  firstUnreadable: { file: string; position: number; reason: string }[];
}

/** One pipeline's share of a replay. */
export interface Playback {
  connections: Connections;
  options: ReplayOptions;
  pipeline: ModelPipeline;
  target: Target;
  places: Places;
  sender: Sender;
  report: ReplayReport;
  /** The names of the files so far. One that is watched may come again. */
  met: Set<string>;
}
