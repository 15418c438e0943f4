namespace CertLifecycle;

internal static class IisConfig
{
    // IIS serves no file without an extension, and an application's handlers would take the request first.
    public const string Content = """
        <?xml version="1.0" encoding="UTF-8"?>
        <configuration>
          <system.webServer>
            <staticContent>
              <remove fileExtension="." />
              <mimeMap fileExtension="." mimeType="text/plain" />
            </staticContent>
            <handlers>
              <clear />
              <add name="AcmeChallenge" path="*" verb="GET,HEAD" modules="StaticFileModule" resourceType="File" requireAccess="Read" />
            </handlers>
          </system.webServer>
        </configuration>

        """;
}
