// Walks LightGBM's trees in JavaScript. Live scores must not queue behind a training on LightGBM's one thread.
import { RefusalError } from '../errors.ts';
import { columnsOf, type Matrix } from './matrix.ts';
import { readHeader, readTrees, type TreeFields } from './model-text.ts';

/** The bits of a split's `decision_type`. */
const DECISION = { categorical: 1, defaultLeft: 2, zeroIsMissing: 4, nanIsMissing: 8 };
const ZERO = 1e-35;

const LINKS: Partial<Record<string, (sum: number) => number>> = {
  'binary sigmoid:1': (logOdds) => 1 / (1 + Math.exp(-logOdds)),
  regression: (sum) => sum,
};

interface Node {
  /** -1 in a leaf. */
  feature: number;
  threshold: number;
  missingGoesLeft: boolean;
  /** For the splits that are not a plain comparison. */
  goesLeft: ((value: number) => boolean) | undefined;
  left: Node | undefined;
  right: Node | undefined;
  /** The mean output of the training rows that got here, and their number. */
  mean: number;
  rows: number;
}

function specialRule(tree: TreeFields, type: number, threshold: number): Node['goesLeft'] {
  if (type & DECISION.categorical) {
    const words = tree('cat_threshold').slice(...tree('cat_boundaries').slice(threshold, threshold + 2));
    return (value) => value > -1 && (((words[Math.trunc(value / 32)] ?? 0) >>> (value % 32)) & 1) === 1;
  }
  if (!(type & DECISION.zeroIsMissing)) return undefined;
  return (value) => (Math.abs(value) > ZERO ? value <= threshold : (type & DECISION.defaultLeft) > 0);
}

/** A negative index is the complement of a leaf's. */
function nodeAt(tree: TreeFields, index: number): Node {
  const at = (key: string): number => tree(key)[index < 0 ? ~index : index]!;
  const [left, right] = index < 0 ? [] : [nodeAt(tree, at('left_child')), nodeAt(tree, at('right_child'))];
  const [type, threshold] = left ? [at('decision_type'), at('threshold')] : [0, 0];
  const rows = left && right ? left.rows + right.rows : at('leaf_count') || 1;
  return {
    feature: left ? at('split_feature') : -1,
    threshold,
    missingGoesLeft: type & DECISION.nanIsMissing ? (type & DECISION.defaultLeft) > 0 : threshold >= 0,
    goesLeft: specialRule(tree, type, threshold),
    left,
    right,
    mean: left && right ? (left.mean * left.rows + right.mean * right.rows) / rows : at('leaf_value'),
    rows,
  };
}

function childFor(node: Node, row: Float32Array): Node {
  const value = row[node.feature]!;
  const goesLeft = node.goesLeft
    ? node.goesLeft(value)
    : value <= node.threshold || (node.missingGoesLeft && Number.isNaN(value));
  return goesLeft ? node.left! : node.right!;
}

export class Trees {
  readonly features: readonly string[];
  private readonly roots: Node[];
  private readonly divisor: number;
  private readonly link: (sum: number) => number;

  constructor(modelText: string) {
    const { features, divisor, objective } = readHeader(modelText);
    const link = LINKS[objective];
    const trees = readTrees(modelText);
    if (!link || trees.some((tree) => tree('is_linear')[0] === 1))
      throw new RefusalError(
        'The model is of a kind that cannot score live. Train it with `fraudlake retrain`.',
      );
    [this.features, this.divisor, this.link] = [features, divisor, link];
    this.roots = trees.map((tree) => nodeAt(tree, tree('num_leaves')[0] === 1 ? ~0 : 0));
  }

  /** The scores that LightGBM gives. The matrix may hold more features than the model's, in any order. */
  predict(matrix: Matrix): Float64Array {
    const rowAt = this.rowReader(matrix);
    const scores = new Float64Array(matrix.rows);
    for (let index = 0; index < matrix.rows; index++) {
      const row = rowAt(index);
      let sum = 0;
      for (let node of this.roots) {
        while (node.feature >= 0) node = childFor(node, row);
        sum += node.mean;
      }
      scores[index] = this.link(sum / this.divisor);
    }
    return scores;
  }

  /**
   * How far the splits on each of `features` moved one row from the average output: in log-odds, or for a forest in
   * score. SHAP values would cost a hundred scores or more each, and this costs one.
   */
  contributions(matrix: Matrix, index: number): Float64Array {
    const row = this.rowReader(matrix)(index);
    const moves = new Float64Array(this.features.length);
    for (let node of this.roots) {
      while (node.feature >= 0) {
        const child = childFor(node, row);
        moves[node.feature]! += (child.mean - node.mean) / this.divisor;
        node = child;
      }
    }
    return moves;
  }

  /** Each call overwrites the row that the last one gave. */
  private rowReader(matrix: Matrix): (index: number) => Float32Array {
    const columns = columnsOf(matrix, this.features);
    const row = new Float32Array(columns.length);
    return (index) => {
      const start = index * matrix.features.length;
      for (let column = 0; column < row.length; column++)
        row[column] = matrix.values[start + columns[column]!]!;
      return row;
    };
  }
}
