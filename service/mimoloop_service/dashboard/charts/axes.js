// The ranges and ticks of a chart's axes, on the screen and in a saved picture alike.
// An axis is {label, isLog?, isTime?, isWhole?, floor?, categories?, marks?}. Times are in seconds, and
// `marks` are the values that get the ticks if there is room for them.

const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];
const DAY = 86400;

// What a logarithmic axis cannot show is drawn below its end, so that a curve leaves the chart there.
export const drawable = (axis, value) => (axis.isLog && value != null ? Math.max(value, (axis.floor ?? 1e-30) / 10) : value);

// From the least value to the greatest, and `margin` of that span more at each end.
export function rangeOf(axis, values, margin) {
  if (axis.categories) return [-0.5, axis.categories.length - 0.5];
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    const own = axis.isLog && value != null ? Math.log10(Math.max(value, axis.floor ?? 0)) : value;
    if (Number.isFinite(own)) [low, high] = [Math.min(low, own), Math.max(high, own)];
  }
  if (low > high) [low, high] = [0, 1];
  const isFlat = high - low <= 1e-12 * Math.abs(high);
  const extra = !isFlat ? margin * (high - low) : axis.isLog || axis.isTime || axis.isWhole ? 1 : 0.05 * Math.abs(high) || 1;
  return [low - extra, high + extra].map((end) => (axis.isLog ? 10 ** end : end));
}

function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  return decade * [1, 2, 5, 10].find((factor) => factor * decade >= least * (1 - 1e-9));
}

function multiples(step, low, high, offset = 0) {
  const first = Math.ceil((low - offset) / step - 1e-9);
  const length = Math.floor((high - offset) / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, i) => (first + i) * step + offset);
}

function tickText(value) {
  const size = Math.abs(value);
  if (size && (size < 1e-3 || size >= 1e15)) return Number(value.toPrecision(8)).toExponential();
  const notation = size >= 1e6 && value % 1e4 === 0 ? "compact" : "standard";
  return (value + 0).toLocaleString("en", { notation, maximumSignificantDigits: 10 });
}

function timeTicks(low, high, most) {
  const least = (high - low) / most;
  const step = least < 1 ? Math.max(0.001, roundStep(least)) : TIME_STEPS.find((own) => own >= least) ?? DAY * roundStep(least / DAY);
  const text = (seconds) => {
    const date = new Date(Math.round(1000 * seconds));
    if (step >= DAY || (high - low > DAY / 2 && !date.getHours() && !date.getMinutes())) return date.toLocaleDateString("en", { month: "short", day: "numeric" });
    const fractionalSecondDigits = step < 0.1 ? 3 : step < 1 ? 1 : undefined;
    return date.toLocaleTimeString("en-GB", { hour: "2-digit", minute: "2-digit", second: step < 60 ? "2-digit" : undefined, fractionalSecondDigits });
  };
  return multiples(step, low, high, 60 * new Date(1000 * low).getTimezoneOffset()).map((value) => [value, text(value)]);
}

function logTicks(low, high, most) {
  const [first, last] = [Math.log10(low), Math.log10(high)];
  if (last - first > 2 || 3 * (last - first) > most + 1) return multiples(Math.ceil((last - first) / most), first, last).map((power) => 10 ** power);
  return multiples(1, first - 1, last).flatMap((power) => [1, 2, 5].map((factor) => factor * 10 ** power)).filter((value) => value >= low && value <= high);
}

// [value, text] pairs: about `most` of them, or fewer.
export function ticks(axis, [low, high], most) {
  most = Math.max(2, most);
  if (axis.isTime) return timeTicks(low, high, most);
  if (axis.categories) return multiples(Math.ceil((high - low) / most), low, high).map((i) => [Math.abs(i), axis.categories[Math.abs(i)]]);
  const step = Math.max(axis.isWhole ? 1 : 0, roundStep((high - low) / most));
  const marks = axis.marks?.filter((value) => value >= low && value <= high) ?? [];
  const span = (from, to) => (axis.isLog ? Math.log(to / from) : to - from);
  const hasRoom = marks.length > 1 && marks.slice(1).every((value, i) => span(marks[i], value) >= (0.7 * span(low, high)) / most);
  const values = hasRoom ? marks : axis.isLog && high > 10 * low ? logTicks(low, high, most) : multiples(step, low, high);
  return values.map((value) => [value, tickText(value)]);
}
