export const MOST_PURCHASES = 5_000;
export const MOST_BODY_BYTES = 4 * 1024 * 1024;
export const MOST_RUNS = 2_000;
/** Of any request but one to score. */
export const MOST_INPUT_BYTES = 256 * 1024;
