export interface PipelineOptions {
  /** By default `cards`, or for files what their columns show. */
  pipeline?: string;
}
