import fc from 'fast-check';

/** Any order of `messages`, some of them twice, cut into batches. A batch may be killed after some `steps`. */
export const deliveriesOf = (messages, mostSteps) =>
  fc
    .subarray(messages)
    .chain((again) =>
      fc.shuffledSubarray([...messages, ...again], { minLength: messages.length + again.length }),
    )
    .chain((all) =>
      fc
        .array(
          fc.record({
            end: fc.nat(all.length),
            steps: fc.option(fc.nat(mostSteps), { nil: undefined, freq: 2 }),
          }),
          { minLength: 2, maxLength: 5 },
        )
        .map((cuts) =>
          [...cuts.toSorted((a, b) => a.end - b.end), { end: all.length }].map(
            ({ end, steps }, at, sorted) => ({
              messages: all.slice(sorted[at - 1]?.end ?? 0, end),
              steps,
            }),
          ),
        ),
    );

export async function deliver(lake, batches, afterEach = async () => undefined) {
  for (const { messages, steps } of batches) {
    await lake.receive(messages, { steps });
    if (steps === undefined) await afterEach();
    else lake.restart();
  }
}
