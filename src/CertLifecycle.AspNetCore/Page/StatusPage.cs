using System.Security.Cryptography;
using System.Text;
using Microsoft.AspNetCore.Http;

namespace CertLifecycle.AspNetCore;

/// <summary>
/// The status page as one document. Its content security policy lets nothing run or load but its own script and style,
/// and lets no site frame it.
/// </summary>
internal sealed class StatusPage
{
    private readonly string _html;
    private readonly string _policy;

    public StatusPage()
    {
        var style = Read("status.css");
        var script = Read("status.js");
        _html = Read("status.html")
            .Replace("/*style*/", style, StringComparison.Ordinal)
            .Replace("/*script*/", script, StringComparison.Ordinal);
        _policy =
            $"default-src 'none'; style-src {Hash(style)}; script-src {Hash(script)}; connect-src 'self'; "
            + "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";
    }

    public Task WriteAsync(ApiCall call)
    {
        var response = call.Context.Response;
        response.ContentType = "text/html; charset=utf-8";
        response.Headers.ContentSecurityPolicy = _policy;
        return response.WriteAsync(_html, call.Aborted);
    }

    private static string Hash(string text) =>
        $"'sha256-{Convert.ToBase64String(SHA256.HashData(Encoding.UTF8.GetBytes(text)))}'";

    // A browser hashes the text with plain line feeds, however it was checked out.
    private static string Read(string name)
    {
        using var reader = new StreamReader(typeof(StatusPage).Assembly.GetManifestResourceStream(name)!);
        return reader.ReadToEnd().ReplaceLineEndings("\n");
    }
}
