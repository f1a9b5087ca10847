import type { Session } from '../../activities/engine/session.ts';
import { identifier, literalList } from '../../activities/engine/sql-text.ts';
import { FraudlakeError } from '../../activities/errors.ts';
import { rowsOf, type TableState } from '../../activities/lake/lake.ts';
import type { LiveModel } from '../../activities/live/champion.ts';
import { reasonsFor } from '../../activities/live/decide.ts';
import { Trees } from '../../activities/ml/trees.ts';
import type { Decision } from '../../activities/models/live.ts';
import { rowsDuring } from '../../activities/models/source-rows.ts';
import type { ModelPipeline } from '../../activities/pipelines/pipeline.ts';
import type { Alert } from './alert.ts';
import type { Connections } from '../connections.ts';

const nameOf = ({ model_version, transaction_id }: Decision): string => `${model_version}:${transaction_id}`;

/** The predicted frauds in gold, as alerts. Gold keeps no reasons, so the version that scored gives them again. */
export class GoldAlerts {
  private last?: { source: number; predictions: number; count: number; alerts: Alert[] };

  constructor(
    private readonly connections: Connections,
    private readonly pipeline: ModelPipeline,
  ) {}

  /** Oldest first. */
  async newest(count: number): Promise<Alert[]> {
    const { detector, prepare } = this.pipeline;
    const lake = await this.connections.lake();
    const [source, predictions] = await Promise.all([
      lake.read(detector.source),
      lake.read(detector.predictions),
    ]);
    const asked = { source: source.snapshot.version, predictions: predictions.snapshot.version, count };
    const last = this.last?.source === asked.source ? this.last : undefined;
    const explained = last?.alerts.filter(({ reasons }) => reasons.length > 0) ?? [];
    if (
      last?.predictions === asked.predictions &&
      last.count === count &&
      explained.length === last.alerts.length
    )
      return explained;

    const alerts = await lake.engine.session(async (session) => {
      await prepare(session);
      const decisions = await session.rows<Decision>(
        `select id as transaction_id, fraud_prediction, fraud_score, risk_level, model_version
         from (select *, ${identifier(detector.predictions.key)} as id from (${rowsOf(predictions)}) where fraud_prediction = 1)
         join (select ${identifier(detector.source.key)} as id, ${identifier(detector.time)} as moment from (${rowsOf(source)})) using (id)
         order by moment desc, id limit $1`,
        [BigInt(count)],
      );
      const known = new Map(explained.map((alert) => [nameOf(alert), alert]));
      const missing = decisions.filter((decision) => !known.has(nameOf(decision)));
      for (const version of new Set(missing.map(({ model_version }) => model_version))) {
        const own = missing.filter(({ model_version }) => model_version === version);
        const model = await this.model(version);
        for (const alert of await this.describe(session, source, own, model)) known.set(nameOf(alert), alert);
      }
      return decisions.map((decision) => known.get(nameOf(decision))!).reverse();
    });
    this.last = { ...asked, alerts };
    return alerts;
  }

  /** Without MLflow, or once a version is deleted, its alerts are still worth listing. */
  private async model(version: number): Promise<LiveModel | undefined> {
    try {
      const { registry } = (await this.connections.mlflow()).tools;
      const found = await registry.get(this.pipeline.detector.modelName, version);
      const { modelText, card } = await registry.download(found);
      return { version, card, trees: new Trees(modelText) };
    } catch (error) {
      if (error instanceof FraudlakeError) return undefined;
      throw error;
    }
  }

  private async describe(
    session: Session,
    source: TableState,
    decisions: Decision[],
    model: LiveModel | undefined,
  ): Promise<Alert[]> {
    const { detector } = this.pipeline;
    const ids = literalList(decisions.map(({ transaction_id }) => transaction_id));
    const targets = await session.store(
      'targets',
      `select purchases.*, place - 1 as row_index from (${rowsOf(source)}) as purchases
       join unnest(${ids}) with ordinality as wanted(id, place) on id = ${identifier(detector.source.key)}`,
    );
    const rows = await session.rows<{ details: string }>(
      `select (${detector.live.alerts?.details ?? "'{}'"})::varchar as details from ${targets} order by row_index`,
    );
    const history = rowsDuring(detector, source);
    const matrix =
      model && (await detector.features(session, { targets, history, categories: model.card.categories }));
    return decisions.map((decision, row) => ({
      ...decision,
      ...(JSON.parse(rows[row]!.details) as object),
      reasons: model && matrix ? reasonsFor(model, detector.live.reasons, matrix, row) : [],
    }));
  }
}
