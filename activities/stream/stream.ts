import type { InSession } from '../engine/session.ts';
import type { Lake } from '../lake/lake.ts';
import type { Intake } from '../loading/bronze.ts';
import type { Broker } from './broker.ts';
import type { WireDefaults } from './encodings.ts';
import type { Share } from './share.ts';

export interface Topic {
  name: string;
  /** For when the topic has to be created. */
  partitions: number;
}

/** One topic on its way into one bronze table. */
export interface Stream {
  topic: Topic;
  /** Absent for all of it. */
  share?: Share;
  deadLetterTopic: string;
  intake: Intake;
  defaults: WireDefaults;
  broker: Broker;
  lake: Lake;
  inSession: InSession;
}
