export interface Program {
  heading: string;
  line: number;
  /** Padded with blank lines, so that each line has the number it has in the page. */
  code: string;
}

const pieces =
  /^#+ (?<title>.*)$|<!-- sample: (?<directive>\w+)(?<hidden>[^]*?)-->|^ *```(?<language>\w*).*(?<block>\n[^]*?)^ *```/gm;

const lineAtEndOf = (text: string) => text.split('\n').length;

export function programsOf(page: string): Program[] {
  const programs: Program[] = [];
  let current: Program | undefined;
  let heading = '';
  let skip = false;

  function add(code: string, line: number) {
    if (!current || /^ *import mongoose\b/m.test(code))
      programs.push((current = { heading, line, code: '' }));
    current.code += '\n'.repeat(line - lineAtEndOf(current.code)) + code;
  }

  for (const { groups = {}, index } of page.matchAll(pieces)) {
    const { title, directive, hidden = '', language, block } = groups;
    const line = lineAtEndOf(page.slice(0, index));
    if (title) heading = title;
    else if (directive === 'new') current = undefined;
    else if (directive === 'skip') skip = true;
    else if (directive === 'run') add(hidden, line);
    else if (directive)
      throw new Error(`Line ${line}: "sample: ${directive}" is not one of new, skip and run.`);
    else if (block) {
      if (!skip && (language === 'ts' || language === 'typescript')) add(block, line);
      skip = false;
    }
  }
  return programs;
}
