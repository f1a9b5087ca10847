// The rule for orders, written from its description with plain loops.
const DEFAULTS = {
  within_seconds: 120,
  payment_statuses: ['DECLINED'],
  event_types: ['address_change', 'ip_change'],
  min_risk_score: 0,
};

export function signalsOf({ orders, payments, behaviors, policies }) {
  const distinctPayments = [...new Map(payments.map((each) => [JSON.stringify(each), each])).values()];
  return orders.flatMap(({ order_id, user_id, event_time: placed }) => {
    const inForce = policies.filter(({ effective_from }) => effective_from <= placed);
    const policy = { ...DEFAULTS, ...inForce.toSorted((a, b) => a.effective_from - b.effective_from).at(-1) };
    const declines = distinctPayments.filter(
      (each) => each.order_id === order_id && policy.payment_statuses.includes(each.status),
    );
    const decided = Math.min(
      ...behaviors
        .filter((each) => each.user_id === user_id && policy.event_types.includes(each.event_type))
        .map(({ event_time }) => event_time)
        .filter((time) => time - placed < policy.within_seconds * 1000)
        .filter((time) => declines.some(({ event_time }) => placed <= event_time && event_time <= time)),
    );
    const risk_score = declines
      .filter(({ event_time }) => event_time <= decided)
      .reduce((sum, each) => sum + each.attempt_count, 0);
    return decided < Infinity && risk_score >= policy.min_risk_score
      ? [{ order_id, user_id, decided, risk_score }]
      : [];
  });
}
