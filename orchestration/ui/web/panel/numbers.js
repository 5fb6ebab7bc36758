// Where on a stretch to write each train's number, from what the post knows of its blocks.

// `blocks` are true (occupied), false or null (unseen), in the direction of travel. Returns a place for each of `count`
// trains, the last to have left first, in blocks from the start.
export function placesOf(count, blocks) {
  const spans = (wanted, joined) =>
    blocks.reduce((found, block, index) => {
      if (block !== wanted) return found;
      return joined && found.at(-1)?.[1] === index ? [...found.slice(0, -1), [found.at(-1)[0], index + 1]] : [...found, [index, index + 1]];
    }, []);
  const choices = [spans(true, true), [...spans(true, true), ...spans(null, true)], [...spans(true, false), ...spans(null, false)]];
  const middles = choices.find((each) => each.length >= count)?.map(([from, to]) => (from + to) / 2);
  if (middles) return middles.slice(0, count).sort((a, b) => a - b);
  return Array.from({ length: count }, (_, index) => ((index + 0.5) * blocks.length) / count);
}

// Moves rising positions as little as it can to keep them `gap` apart and between two bounds.
export function apart(positions, gap, low, high) {
  const spaced = [];
  for (const x of positions) spaced.push(Math.max(x, low, (spaced.at(-1) ?? -Infinity) + gap));
  for (let index = spaced.length - 1; index >= 0; index--) spaced[index] = Math.min(spaced[index], high, (spaced[index + 1] ?? Infinity) - gap);
  return spaced;
}
