/** A made-up row in the ULB layout. Its components follow from `Time`. */
export const ulbRow = (Time, changes = {}) => ({
  Time,
  ...Object.fromEntries(
    Array.from({ length: 28 }, (_, index) => [`V${index + 1}`, Math.sin(Time + index + 1)]),
  ),
  Amount: 12.5,
  Class: 0,
  ...changes,
});

export const mapRow = (row, change) => Object.fromEntries(Object.entries(row).map(change));
