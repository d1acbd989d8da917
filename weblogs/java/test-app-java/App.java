import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.StandardCharsets;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import org.eclipse.jetty.client.HttpClient;
import org.eclipse.jetty.client.api.ContentResponse;
import org.eclipse.jetty.http.HttpFields;
import org.eclipse.jetty.server.Request;
import org.eclipse.jetty.server.Server;
import org.eclipse.jetty.server.handler.AbstractHandler;
import org.eclipse.jetty.util.ajax.JSON;

public class App extends AbstractHandler {
  private static final HttpClient CLIENT = new HttpClient();

  public static void main(String[] args) throws Exception {
    CLIENT.start();
    Server server = new Server(5985);
    server.setHandler(new App());
    server.start();
  }

  @Override
  public void handle(String path, Request base, HttpServletRequest request, HttpServletResponse response)
      throws IOException {
    base.setHandled(true);
    if (path.equals("/") || path.matches("/params/[^/]+")) {
      send(response, 200, "text/plain", "Hello world!\n");
    } else if (path.equals("/healthcheck")) {
      Map<String, String> library = new HashMap<>(Map.of("name", "java"));
      library.put("version", injectedVersion());
      sendJson(response, Map.of("status", "ok", "library", library));
    } else if (path.equals("/headers")) {
      response.setHeader("content-language", "en-US");
      send(response, 200, "text", "Hello headers!\n");
    } else if (path.equals("/status")) {
      String code = String.valueOf(request.getParameter("code"));
      boolean valid = code.matches("[2-5]\\d\\d");
      send(response, valid ? Integer.parseInt(code) : 400, "text/plain", valid ? "" : "code must be from 200 to 599\n");
    } else if (path.equals("/make_distant_call")) {
      makeDistantCall(response, String.valueOf(request.getParameter("url")));
    } else {
      send(response, 404, "text/plain", "Not found\n");
    }
  }

  /** Only looks at what is loaded. The app never loads a tracer. */
  private static String injectedVersion() throws IOException {
    try (InputStream version = ClassLoader.getSystemResourceAsStream("dd-java-agent.version")) {
      return version == null ? null : new String(version.readAllBytes(), StandardCharsets.UTF_8).trim();
    }
  }

  private static void makeDistantCall(HttpServletResponse response, String url) throws IOException {
    if (!url.matches("https?://.*")) {
      send(response, 400, "text/plain", "url must start with http:// or https://\n");
      return;
    }
    try {
      ContentResponse answer = CLIENT.newRequest(url).timeout(10, TimeUnit.SECONDS).send();
      sendJson(response, Map.of(
          "url", url,
          "status_code", answer.getStatus(),
          "request_headers", toMap(answer.getRequest().getHeaders()),
          "response_headers", toMap(answer.getHeaders())));
    } catch (Exception error) {
      send(response, 502, "text/plain", error + "\n");
    }
  }

  private static Map<String, String> toMap(HttpFields fields) {
    Map<String, String> map = new HashMap<>();
    fields.forEach(field -> map.put(field.getLowerCaseName(), field.getValue()));
    return map;
  }

  private static void sendJson(HttpServletResponse response, Map<String, ?> value) throws IOException {
    send(response, 200, "application/json", new JSON().toJSON(value));
  }

  private static void send(HttpServletResponse response, int status, String type, String body) throws IOException {
    byte[] bytes = body.getBytes(StandardCharsets.UTF_8);
    response.setStatus(status);
    response.setContentType(type);
    response.setContentLength(bytes.length);
    response.getOutputStream().write(bytes);
  }
}
