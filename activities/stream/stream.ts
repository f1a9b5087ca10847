import type { InSession } from '../engine/session.ts';
import type { Lake } from '../lake/lake.ts';
import type { Intake } from '../loading/bronze.ts';
import type { Translate } from './avro.ts';
import type { Broker } from './broker.ts';
import type { WireDefaults } from './encodings.ts';
import type { Share } from './share.ts';

export interface Topic {
  name: string;
  /** For when the topic has to be created. */
  partitions: number;
  isCompacted?: boolean;
}

/** A topic, and where its messages go. */
export interface Feed {
  topic: Topic;
  intake: Intake;
}

/** One topic on its way into one bronze table. */
export interface Stream extends Feed {
  /** Absent for all of it. */
  share?: Share;
  deadLetterTopic: string;
  defaults: WireDefaults;
  broker: Broker;
  lake: Lake;
  inSession: InSession;
  /** Rewrites messages as JSON. */
  translate?: Translate;
  /** For a stream whose rows are waited for in bronze. Its batches are short, and each commit is told. */
  onCommit?: () => void;
}
