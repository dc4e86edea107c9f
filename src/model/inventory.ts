import type { Content, ContentFile } from './content.js';

/** A list of files as columns, which JSON reads many times faster than rows. */
export interface Columns {
  paths: string[];
  /** For each file, the first letter of its kind and its blob id. */
  keys: string;
  sizes: number[];
  /** By position. */
  lfs: Record<number, string | undefined>;
}

export function columnsOf({ files }: Content): Columns {
  const lfs: Columns['lfs'] = {};
  files.forEach((file, place) => file.lfs && (lfs[place] = file.lfs));
  return {
    paths: files.map(({ path }) => path),
    keys: files.map(({ kind, id }) => kind.charAt(0) + id).join(''),
    sizes: files.map(({ size }) => size),
    lfs,
  };
}

/** Tells which files an earlier revision had too. */
export class Inventory {
  private next = 0;
  private places?: Map<string, number>;

  constructor(private readonly columns: Columns) {}

  has(file: ContentFile): boolean {
    return this.placeOf(file) !== undefined;
  }

  /** Fills in the size of a file that is unchanged, so that git need not be asked. */
  recall(file: ContentFile): boolean {
    const place = this.placeOf(file);
    if (place === undefined) return false;
    file.size = this.columns.sizes[place] as number;
    file.lfs = this.columns.lfs[place];
    return true;
  }

  /** Files are asked for in the order of the list, so a map is needed only once one is added or gone. */
  private placeOf({ path, kind, id }: ContentFile): number | undefined {
    const { paths, keys } = this.columns;
    const place =
      paths[this.next] === path
        ? this.next
        : (this.places ??= new Map(paths.map((known, i) => [known, i]))).get(path);
    if (place === undefined) return undefined;
    this.next = place + 1;
    const at = place * (id.length + 1);
    return keys[at] === kind[0] && keys.startsWith(id, at + 1) ? place : undefined;
  }
}
