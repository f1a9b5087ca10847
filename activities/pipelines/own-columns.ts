import { normalised } from '../files/header.ts';
import { hasModel, type Pipeline } from './pipeline.ts';

/** The user's names for a pipeline's columns, by ours. */
export type OwnColumns = Readonly<Record<string, string>>;

/** The pipeline as it reads files and messages that have the user's names. */
export function withOwnColumns<Kind extends Pipeline>(pipeline: Kind, own: OwnColumns): Kind {
  if (!hasModel(pipeline)) return pipeline;
  const { format } = pipeline.intake;
  const wanted = Object.values(own).map(normalised);
  return {
    ...pipeline,
    intake: {
      ...pipeline.intake,
      format: {
        ...format,
        columns: format.columns.map((column) => ({ ...column, theirs: own[column.name] })),
        // Quarantine must keep what a retry needs, even if it is called acct_num.
        secretColumns: format.secretColumns?.filter((name) => !wanted.includes(name)),
      },
    },
  };
}
