import { contenders } from '../contenders';
import type { Entry, Results, Row } from '../results';
import { isSound, ratioTo, totalOf } from './figures';
import type { Spread } from './statistics';
import { times } from './text';

const WIDTH = 880;
const MARGIN = 16;
const PLOT = { left: 200, right: 790, top: 92 };
const LINE = 17;
const COLOUR = { faster: '#3a86c8', slower: '#e08a2e', ink: '#1f2328', faint: '#59636e', grid: '#dfe3e8' };

interface Bar {
  rival: Entry;
  ratio: Spread;
  target?: number;
}

type Axis = (ratio: number) => number;

/** Bars that grow from 1× on a log scale, so that a loss is as long as the same win. */
export function toChart({ rows }: Results): string {
  const groups = rows.map((row) => ({ row, bars: barsOf(row) })).filter(({ bars }) => bars.length > 0);
  const ticks = ticksFor(groups.flatMap(({ bars }) => bars));
  const [lowest, highest] = [Math.min(...ticks), Math.max(...ticks)];
  const x: Axis = (ratio) =>
    PLOT.left +
    Math.round(
      ((PLOT.right - PLOT.left) * Math.log(Math.max(ratio, lowest) / lowest)) / Math.log(highest / lowest),
    );

  const body: string[] = [];
  let y = PLOT.top;
  for (const { row, bars } of groups) {
    const top = y + LINE + 4;
    y = top + bars.length * LINE;
    body.push(
      text(
        MARGIN,
        top - 10,
        row.title + flaws(row.entries.find(({ contender }) => contender === 'ties')),
        'font-weight="600"',
      ),
      ...ticks.map((tick) => line(x(tick), top, x(tick), y, tick === 1 ? COLOUR.faint : COLOUR.grid)),
      ...bars.flatMap((bar, index) => drawBar(bar, x, top + (index + 0.5) * LINE)),
    );
    y += 6;
  }

  const height = y + 30;
  const scale = (at: number) =>
    ticks.map((tick) =>
      text(x(tick), at, tick < 1 ? `1/${1 / tick}` : `${tick}×`, 'text-anchor="middle"', COLOUR.faint),
    );
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" font-family="Helvetica, Arial, sans-serif" font-size="12">`,
    `<rect width="${WIDTH}" height="${height}" fill="#fff"/>`,
    text(
      MARGIN,
      24,
      "Throughput of mongoose-ties, as a multiple of each rival's",
      'font-size="16" font-weight="600"',
    ),
    text(
      MARGIN,
      46,
      'Bar: median. Line: middle half of the rounds. ◆ target. * left wrong data. † failed requests.',
      '',
      COLOUR.faint,
    ),
    text(x(1) - 8, 68, '← slower', 'text-anchor="end" font-weight="600"', COLOUR.slower),
    text(x(1) + 8, 68, 'faster →', 'font-weight="600"', COLOUR.faster),
    ...scale(PLOT.top - 6),
    ...body,
    ...scale(y + 8),
    '</svg>\n',
  ].join('\n');
}

function barsOf(row: Row): Bar[] {
  return row.entries.flatMap((rival) => {
    const ratio = ratioTo(row, rival.contender);
    const [target] = row.targets.flatMap((target) =>
      target.kind === 'throughput' && target.of === rival.contender ? [target.atLeast] : [],
    );
    return ratio ? [{ rival, ratio, target }] : [];
  });
}

/** Powers of two that span every mark. */
function ticksFor(bars: Bar[]): number[] {
  const marks = bars
    .flatMap(({ ratio, target = 1 }) => [ratio.low, ratio.high, target])
    .filter((mark) => mark > 0);
  const from = Math.floor(Math.log2(Math.min(0.5, ...marks)));
  const to = Math.ceil(Math.log2(Math.max(2, ...marks)));
  return Array.from({ length: to - from + 1 }, (_, step) => 2 ** (from + step));
}

function drawBar({ rival, ratio, target }: Bar, x: Axis, y: number): string[] {
  const [from, to] = [x(Math.min(1, ratio.median)), x(Math.max(1, ratio.median))];
  const colour = ratio.median >= 1 ? COLOUR.faster : COLOUR.slower;
  return [
    text(MARGIN + 12, y, contenders[rival.contender].label + flaws(rival), '', COLOUR.faint),
    `<rect x="${from}" y="${y - 6}" width="${Math.max(to - from, 1)}" height="12" fill="${colour}"/>`,
    line(x(ratio.low), y, x(ratio.high), y, COLOUR.ink),
    ...(target ? [`<path d="M${x(target)} ${y - 5}l5 5-5 5-5-5z" fill="${COLOUR.ink}" stroke="#fff"/>`] : []),
    text(WIDTH - MARGIN, y, times(ratio.median), 'text-anchor="end"'),
  ];
}

function flaws(entry?: Entry): string {
  if (!entry || isSound(entry)) return '';
  return `${totalOf(entry, 'drift') > 0 ? ' *' : ''}${totalOf(entry, 'failed') > 0 ? ' †' : ''}`;
}

function text(x: number, middle: number, content: string, attributes = '', fill = COLOUR.ink): string {
  const escaped = content.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  return `<text x="${x}" y="${middle + 4}" fill="${fill}" ${attributes}>${escaped}</text>`;
}

function line(x1: number, y1: number, x2: number, y2: number, stroke: string): string {
  return `<line x1="${x1}" y1="${y1}" x2="${x2}" y2="${y2}" stroke="${stroke}"/>`;
}
