// Windows and anomalies, written from their description with plain loops.
export function windowsOf(events) {
  const counts = new Map();
  const earliest = new Map(
    events.toSorted((a, b) => b.event_time - a.event_time).map((each) => [each.event_id, each]),
  );
  for (const { user_id, event_time } of earliest.values()) {
    for (const seconds of [5, 60]) {
      const start = Math.floor(event_time / 1000 / seconds) * seconds;
      const key = `${start}/${seconds}/${user_id}`;
      counts.set(key, { start, seconds, user_id, event_count: (counts.get(key)?.event_count ?? 0) + 1 });
    }
  }
  return [...counts.values()];
}

const meanOf = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

export const anomaliesOf = (windows) =>
  windows.flatMap((own) => {
    const others = windows
      .filter(
        ({ start, seconds, user_id }) =>
          start === own.start && seconds === own.seconds && user_id !== own.user_id,
      )
      .map(({ event_count }) => event_count);
    const mean = meanOf(others);
    const stddev = Math.max(1, Math.sqrt(meanOf(others.map((count) => (count - mean) ** 2))));
    const z_score = (own.event_count - mean) / stddev;
    return others.length >= 5 && own.event_count >= 10 && z_score >= 3 - 1e-9
      ? [{ ...own, mean, stddev, z_score }]
      : [];
  });
