/**
 * Makes a function that gives `read`'s answer, or `otherwise` if that fails or is late. Calls share a read that is
 * under way, so a server that hangs does not collect one more with every scrape.
 */
export function withDeadline<Answer>(
  millis: number,
  read: () => Promise<Answer>,
  otherwise: Answer,
): () => Promise<Answer> {
  let reading: Promise<Answer> | undefined;
  return () =>
    new Promise((resolve) => {
      const timer = setTimeout(resolve, millis, otherwise);
      reading ??= Promise.resolve()
        .then(read)
        .catch(() => otherwise)
        .finally(() => (reading = undefined));
      void reading.then(resolve).then(() => clearTimeout(timer));
    });
}
