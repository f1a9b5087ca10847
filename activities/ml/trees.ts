// Walks LightGBM's trees in JavaScript. Live scores must not queue behind a training on LightGBM's one thread.
import { RefusalError } from '../errors.ts';
import { columnsOf, type Matrix, sliceRows } from './matrix.ts';
import { readHeader, readTrees, type TreeFields } from './model-text.ts';
import { inSlices } from './slices.ts';

/** The bits of a split's `decision_type`. */
const DECISION = { categorical: 1, defaultLeft: 2, zeroIsMissing: 4, nanIsMissing: 8 };
const LEAF = 0;
const MISSING_RIGHT = 1;
const MISSING_LEFT = 2;
const SPECIAL = 3;
const ZERO = 1e-35;
const SLICE_ROWS = 2_048;

const LINKS: Partial<Record<string, (sum: number) => number>> = {
  'binary sigmoid:1': (logOdds) => 1 / (1 + Math.exp(-logOdds)),
  regression: (sum) => sum,
};

/** In a list of nodes, a left child follows its parent. */
interface Node {
  kind: number;
  feature: number;
  threshold: number;
  /** For the splits that are not a plain comparison. */
  goesLeft?: (value: number) => boolean;
  right: number;
  /** The mean output of the training rows that got here, and their number. */
  mean: number;
  rows: number;
}

function specialRule(tree: TreeFields, type: number, threshold: number): Node['goesLeft'] {
  if (type & DECISION.categorical) {
    const words = tree('cat_threshold').slice(...tree('cat_boundaries').slice(threshold, threshold + 2));
    return (value) =>
      value > -1 && value < 32 * words.length && ((words[value >> 5]! >>> (value | 0)) & 1) === 1;
  }
  if (!(type & DECISION.zeroIsMissing)) return undefined;
  return (value) => (Math.abs(value) > ZERO ? value <= threshold : (type & DECISION.defaultLeft) > 0);
}

/** Adds a subtree, and returns the place of its root. A negative index is the complement of a leaf's. */
function addNodes(nodes: Node[], tree: TreeFields, index: number): number {
  const at = (key: string): number => tree(key)[index < 0 ? ~index : index]!;
  const place = nodes.length++;
  if (index < 0) {
    nodes[place] = {
      kind: LEAF,
      feature: 0,
      threshold: 0,
      right: 0,
      mean: at('leaf_value'),
      rows: at('leaf_count') || 1,
    };
    return place;
  }
  const left = nodes[addNodes(nodes, tree, at('left_child'))]!;
  const right = addNodes(nodes, tree, at('right_child'));
  const [type, threshold, rows] = [at('decision_type'), at('threshold'), left.rows + nodes[right]!.rows];
  const goesLeft = specialRule(tree, type, threshold);
  const missingGoesLeft = type & DECISION.nanIsMissing ? (type & DECISION.defaultLeft) > 0 : threshold >= 0;
  const kind = goesLeft ? SPECIAL : missingGoesLeft ? MISSING_LEFT : MISSING_RIGHT;
  const mean = (left.mean * left.rows + nodes[right]!.mean * nodes[right]!.rows) / rows;
  nodes[place] = { kind, feature: at('split_feature'), threshold, goesLeft, right, mean, rows };
  return place;
}

export class Trees {
  readonly features: readonly string[];
  private readonly roots: number[];
  private readonly divisor: number;
  private readonly link: (sum: number) => number;
  // The nodes, by field: walking objects takes three times as long.
  private readonly kinds: Uint8Array;
  private readonly splitFeatures: Int32Array;
  private readonly thresholds: Float64Array;
  private readonly rights: Int32Array;
  private readonly means: Float64Array;
  private readonly rules: Node['goesLeft'][];
  private bound?: { features: readonly string[]; columns: Int32Array };

  constructor(modelText: string) {
    const { features, divisor, objective } = readHeader(modelText);
    const link = LINKS[objective];
    const trees = readTrees(modelText);
    if (!link || trees.some((tree) => tree('is_linear')[0] === 1))
      throw new RefusalError(
        'The model is of a kind that cannot score live. Train it with `fraudlake retrain`.',
      );
    [this.features, this.divisor, this.link] = [features, divisor, link];

    const nodes: Node[] = [];
    this.roots = trees.map((tree) => addNodes(nodes, tree, tree('num_leaves')[0] === 1 ? ~0 : 0));
    this.kinds = Uint8Array.from(nodes, ({ kind }) => kind);
    this.splitFeatures = Int32Array.from(nodes, ({ feature }) => feature);
    this.thresholds = Float64Array.from(nodes, ({ threshold }) => threshold);
    this.rights = Int32Array.from(nodes, ({ right }) => right);
    this.means = Float64Array.from(nodes, ({ mean }) => mean);
    this.rules = nodes.map(({ goesLeft }) => goesLeft);
  }

  /** The scores that LightGBM gives. The matrix may hold more features than the model's, in any order. */
  predict(matrix: Matrix): Float64Array {
    const [columns, sums] = [this.columnsIn(matrix), new Float64Array(matrix.rows)];
    // Rows mostly take the same way through one tree, which the processor learns.
    for (const root of this.roots) this.addTree(root, matrix, columns, sums);
    return sums.map((sum) => this.link(sum / this.divisor));
  }

  /** The same, while the event loop keeps turning. */
  async predictInSlices(matrix: Matrix): Promise<Float64Array> {
    const scores = new Float64Array(matrix.rows);
    await inSlices(matrix.rows, SLICE_ROWS, (from, to) =>
      scores.set(this.predict(sliceRows(matrix, from, to)), from),
    );
    return scores;
  }

  /**
   * How far the splits on each of `features` moved one row from the average output: in log-odds, or for a forest in
   * score. SHAP values would cost a hundred scores or more each, and this costs one.
   */
  contributions(matrix: Matrix, row: number): Float64Array {
    const { kinds, means, splitFeatures } = this;
    const [columns, moves] = [this.columnsIn(matrix), new Float64Array(this.features.length)];
    for (let node of this.roots) {
      while (kinds[node] !== LEAF) {
        const child = this.childOf(node, matrix.values[row * matrix.features.length + columns[node]!]!);
        moves[splitFeatures[node]!]! += (means[child]! - means[node]!) / this.divisor;
        node = child;
      }
    }
    return moves;
  }

  private addTree(root: number, { features, values }: Matrix, columns: Int32Array, sums: Float64Array): void {
    const { kinds, means } = this;
    for (let row = 0, start = 0; row < sums.length; row++, start += features.length) {
      let node = root;
      while (kinds[node] !== LEAF) node = this.childOf(node, values[start + columns[node]!]!);
      sums[row]! += means[node]!;
    }
  }

  private childOf(node: number, value: number): number {
    const kind = this.kinds[node];
    if (kind === SPECIAL) return this.rules[node]!(value) ? node + 1 : this.rights[node]!;
    const threshold = this.thresholds[node]!;
    if (value <= threshold) return node + 1;
    return value > threshold || kind === MISSING_RIGHT ? this.rights[node]! : node + 1;
  }

  /** For each node, the matrix's column that it splits on. */
  private columnsIn(matrix: Matrix): Int32Array {
    if (this.bound?.features.join() !== matrix.features.join()) {
      const columns = columnsOf(matrix, this.features);
      this.bound = {
        features: matrix.features,
        columns: this.splitFeatures.map((feature) => columns[feature]!),
      };
    }
    return this.bound.columns;
  }
}
