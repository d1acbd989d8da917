/** One word for a POSIX shell. */
export function shellQuote(text: string): string {
  return /^[\w@%+:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}

export const shellWords = (words: readonly string[]): string => words.map(shellQuote).join(" ");

export const shellExports = (variables: Record<string, string>): string =>
  Object.entries(variables)
    .map(([name, value]) => `export ${name}=${shellQuote(value)}\n`)
    .join("");

/** A literal PowerShell string. PowerShell also ends one at the four typographic single quotes. */
export const powershellQuote = (text: string): string => `'${text.replace(/['\u2018-\u201b]/g, "$&$&")}'`;

export const powershellExports = (variables: Record<string, string>): string =>
  Object.entries(variables)
    .map(([name, value]) => `$env:${name} = ${powershellQuote(value)}\n`)
    .join("");
