# Two apps behind one port, and an intake. Only /traced/ reports its requests there.
use IO::Select;
use IO::Socket::INET;

my $servers = IO::Select->new(map { IO::Socket::INET->new(LocalAddr => "127.0.0.1:$_", Listen => 9, ReuseAddr => 1) } 5985, 8126);
my %parents;
while (my ($server) = $servers->can_read) {
  my $client = $server->accept;
  my $request = do { local $/ = "\r\n\r\n"; <$client> } or next;
  my ($trace, $parent, $priority) = map { $request =~ /x-datadog-$_: (\d+)/ } qw(trace-id parent-id sampling-priority);
  $parents{$trace} = $parent if $request =~ m{^GET /traced/} && $priority == 2;
  my ($wanted) = $request =~ /trace_ids=(\d+)/;
  my $body = !$wanted ? "Hello" : $parents{$wanted} ? qq([[{"trace_id":$wanted,"parent_id":$parents{$wanted}}]]) : "[[]]";
  print $client "HTTP/1.0 200 OK\r\nX-Kind: plain text\r\n\r\n$body";
}
