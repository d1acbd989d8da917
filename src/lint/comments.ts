export const withoutComments = (script: string): string => script.replace(/^\s*#.*$/gm, "");
