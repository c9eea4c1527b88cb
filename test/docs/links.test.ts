import { existsSync } from 'node:fs';
import { pages, read, root } from './pages.ts';

/** A page's relative links and images. */
const linksIn = (page: string) =>
  [...read(page).matchAll(/(?:\]\(|\b(?:src|href)=")(?!https?:)([^)"#]*)(?:#([^)"]*))?[)"]/g)].map(
    ([link, path, anchor]) => ({ link, anchor, target: new URL(path, new URL(page, root)) }),
  );

const anchorsIn = (file: URL) =>
  [...read(file).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

test('the README lists every page', () => {
  const manual = pages.slice(1).filter((page) => !page.startsWith('docs/examples/'));
  expect(manual.filter((page) => !read('README.md').includes(`(${page})`))).toEqual([]);
});

test.each(pages)('the links in %s lead somewhere', (page) => {
  const broken = linksIn(page).filter(
    ({ target, anchor }) => !existsSync(target) || (anchor && !anchorsIn(target).includes(anchor)),
  );
  expect(broken.map(({ link }) => link)).toEqual([]);
});

test.each(pages)('the links in %s stay inside the installed package', (page) => {
  const { files } = JSON.parse(read('package.json')) as { files: string[] };
  // npm packs these three whatever `files` says.
  const packed = ['README.md', 'LICENSE', 'package.json', ...files].map((name) => new URL(name, root).href);
  const outside = linksIn(page).filter(({ target }) => !packed.some((url) => `${target.href}/`.startsWith(`${url}/`)));
  expect(outside.map(({ link }) => link)).toEqual([]);
});

// The first two are for contributors, and the third names the files of the reader's own project.
const mayNameFiles = ['docs/architecture.md', 'docs/contributing.md', 'docs/getting-started.md'];

test.each(pages.filter((page) => !mayNameFiles.includes(page)))(
  '%s names no file that only the repository has',
  (page) => {
    expect(read(page).match(/`(lambda|infra|test|\.ci)\/[^`]*`/g)).toBeNull();
  },
);
