// The injector: a library that /etc/ld.so.preload loads into every process. In a Node.js, Python or Java process
// it adds the tracer's variables before main runs. In any other it returns without calling anything.
//
// Its rules are in /etc/apm-inject/LANGUAGE, one to a line:
//   needs PATH     do not inject unless this file can be read
//   skip PATTERN   do not inject a program or script with this name
//   NAME=VALUE     a default for a variable, or the entry to add to the language's list variable
//
// It includes no headers, so that it builds on a machine that has none. The constants are Linux's on amd64 and arm64.

typedef unsigned long size_t;
typedef struct FILE FILE;
int access(const char *path, int mode);
int asprintf(char **text, const char *format, ...);
int close(int descriptor);
int fclose(FILE *file);
int fnmatch(const char *pattern, const char *name, int flags);
FILE *fopen(const char *path, const char *mode);
void free(void *memory);
unsigned long getauxval(unsigned long type);
long getdelim(char **text, size_t *size, int delimiter, FILE *file);
char *getenv(const char *name);
int getpid(void);
long sendto(int socket, const void *data, size_t size, int flags, const void *address, unsigned address_size);
int setenv(const char *name, const char *value, int overwrite);
int snprintf(char *text, size_t size, const char *format, ...);
int socket(int domain, int type, int protocol);
int strcasecmp(const char *a, const char *b);
char *strchr(const char *text, int character);
int strcmp(const char *a, const char *b);
size_t strlen(const char *text);
int strncmp(const char *a, const char *b, size_t size);
char *strrchr(const char *text, int character);
char *strstr(const char *text, const char *part);
int unsetenv(const char *name);
enum { R_OK = 4, AT_SECURE = 23, AF_UNIX = 1, SOCK_DGRAM = 2, MSG_DONTWAIT = 0x40 };

// A runtime is known by a function that it exports, whatever its file is called. These are null in other programs.
void node_module_register(void) __attribute__((weak));
void Py_Initialize(void) __attribute__((weak));
void JLI_Launch(void) __attribute__((weak));

struct language {
  void (*marker)(void);
  const char *rules_file;
  const char *list_variable;
  const char *separator;
};

static struct language languages[] = {
    {node_module_register, "/etc/apm-inject/nodejs", "NODE_OPTIONS", " "},
    {Py_Initialize, "/etc/apm-inject/python", "PYTHONPATH", ":"},
    {JLI_Launch, "/etc/apm-inject/java", "JAVA_TOOL_OPTIONS", " "},
};

// Writes to the system log, and never waits for it. Forks share the address of argv, which ties them to this line.
static void report(char **argv, const char *result, const char *detail) {
  struct {
    unsigned short family;
    char path[sizeof "/dev/log"];
  } address = {AF_UNIX, "/dev/log"};
  char line[2048];
  snprintf(line, sizeof line, "<14>apm-inject[%d]: %s (argv at %p): %s", getpid(), result, (void *)argv, detail);
  int log = socket(AF_UNIX, SOCK_DGRAM, 0);
  if (log < 0) return;
  sendto(log, line, strlen(line), MSG_DONTWAIT, &address, sizeof address);
  close(log);
}

// Returns the file's lines as strings that follow one another, with an empty one at the end, or null.
static char *read_rules(const char *path) {
  FILE *file = fopen(path, "r");
  if (!file) return 0;
  char *text = 0;
  size_t size = 0;
  long length = getdelim(&text, &size, 0, file);
  fclose(file);
  if (length < 1 || text[length - 1] != '\n') {
    free(text);
    return 0;
  }
  for (long at = 0; at < length; at++)
    if (text[at] == '\n') text[at] = 0;
  return text;
}

static char *next_rule(char *rule) { return rule + strlen(rule) + 1; }

static char *after_prefix(char *text, const char *prefix) {
  return strncmp(text, prefix, strlen(prefix)) ? 0 : text + strlen(prefix);
}

static int is_named(const char *path, const char *pattern) {
  if (!path) return 0;
  const char *slash = strrchr(path, '/');
  return !fnmatch(pattern, slash ? slash + 1 : path, 0);
}

// Writes why this process must be left alone and returns 1, or returns 0.
static int must_decline(char *rules, char **argv, char *reason, size_t size) {
  char *wanted = getenv("DD_INSTRUMENT_SERVICE_WITH_APM");
  if (wanted && !strcasecmp(wanted, "false")) return snprintf(reason, size, "DD_INSTRUMENT_SERVICE_WITH_APM is false"), 1;

  char **script = argv + 1;
  while (*script && **script == '-') script++;
  for (char *rule = rules; *rule; rule = next_rule(rule)) {
    char *pattern = after_prefix(rule, "skip "), *path = after_prefix(rule, "needs ");
    if (pattern && (is_named(*argv, pattern) || is_named(*script, pattern)))
      return snprintf(reason, size, "%s is on the list of tools that are not traced", pattern), 1;
    if (path && access(path, R_OK)) return snprintf(reason, size, "%s is missing or cannot be read", path), 1;
  }
  return 0;
}

// Removes an entry that was inherited from an injected parent, and keeps the rest of the list.
static void remove_entry(struct language *language, const char *entry) {
  char *list = getenv(language->list_variable), separator = *language->separator, *rest;
  if (!list) return;
  for (char *start = strstr(list, entry); start; start = strstr(start + 1, entry)) {
    char *end = start + strlen(entry);
    if ((start > list && start[-1] != separator) || (*end && *end != separator)) continue;
    if (*end) end++;
    else if (start > list) start--;
    if (asprintf(&rest, "%.*s%s", (int)(start - list), list, end) < 0) return;
    if (*rest) setenv(language->list_variable, rest, 1);
    else unsetenv(language->list_variable);
    free(rest);
    return;
  }
}

static void prepend_entry(struct language *language, const char *entry) {
  char *own = getenv(language->list_variable), *list;
  if (!own) own = "";
  if (asprintf(&list, "%s%s%s", entry, *own ? language->separator : "", own) < 0) return;
  setenv(language->list_variable, list, 1);
  free(list);
}

static void apply_rules(struct language *language, char *rules, char **argv) {
  char detail[1900];
  int declined = must_decline(rules, argv, detail, sizeof detail);
  for (char *rule = rules; *rule; rule = next_rule(rule)) {
    char *equals = strchr(rule, '=');
    if (!equals || !equals[1]) continue;
    *equals = 0;
    if (!strcmp(rule, language->list_variable)) {
      remove_entry(language, equals + 1);
      if (!declined) prepend_entry(language, equals + 1);
    } else if (!declined) {
      setenv(rule, equals + 1, 0); // The app's own value wins.
    }
    *equals = '=';
  }
  char *list = getenv(language->list_variable);
  if (!declined) snprintf(detail, sizeof detail, "%s=%s", language->list_variable, list ? list : "");
  report(argv, declined ? "declined" : "injected", detail);
}

// glibc passes main's arguments to constructors.
__attribute__((constructor)) static void inject(int argc, char **argv) {
  for (size_t index = 0; index < sizeof languages / sizeof *languages; index++) {
    struct language *language = &languages[index];
    char *rules = language->marker && argc > 0 ? read_rules(language->rules_file) : 0;
    if (!rules) continue;
    if (getauxval(AT_SECURE)) report(argv, "declined", "the program is setuid or has file capabilities");
    else apply_rules(language, rules, argv);
    free(rules);
  }
}
