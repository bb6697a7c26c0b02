import { Presets, SingleBar } from 'cli-progress';
import type { AuditProgress } from '../audit';

interface Display {
  readonly show: (progress: AuditProgress) => void;
  readonly close: () => void;
}

/** A bar on a terminal. Elsewhere, a plain line for each tenth of the work. */
export const displayOn = (stream: NodeJS.WriteStream): Display =>
  stream.isTTY ? bar(stream) : lines(stream);

function bar(stream: NodeJS.WriteStream): Display {
  const format = '{bar} {percentage}% {duration_formatted} {task}';
  // With `linewrap`, it leaves the terminal's settings alone, so a hard stop has nothing to restore.
  const drawn = new SingleBar(
    { stream, format, clearOnComplete: true, linewrap: true },
    Presets.shades_classic,
  );
  return {
    show({ task, done, total }) {
      if (drawn.isActive) drawn.update(done, { task });
      else drawn.start(total, done, { task });
    },
    close() {
      drawn.stop();
    },
  };
}

function lines(stream: NodeJS.WriteStream): Display {
  let tenths = 0;
  return {
    show({ task, done, total }) {
      const percent = total === 0 ? 0 : Math.floor((100 * done) / total);
      if (percent < 10 * (tenths + 1)) return;
      tenths = Math.floor(percent / 10);
      stream.write(`${percent}% ${task}\n`);
    },
    close: () => undefined,
  };
}
