using System.Net;

namespace CertLifecycle.Acme;

/// <summary>Turns the proxy setting into a handler's proxy.</summary>
internal static class Proxies
{
    public const string Advice =
        "must be 'none', or an http, https or socks5 URL such as http://proxy.example.com:3128.";

    public static bool IsValid(string setting) => IsNone(setting) || Parse(setting) is not null;

    public static void Apply(string? setting, SocketsHttpHandler handler)
    {
        if (setting is null)
        {
            handler.Proxy = new SystemProxy(HttpClient.DefaultProxy);
        }
        else if (IsNone(setting))
        {
            handler.UseProxy = false;
        }
        else
        {
            handler.Proxy = CreateProxy(setting);
        }
    }

    private static WebProxy CreateProxy(string setting)
    {
        var url = Parse(setting)
            ?? throw new CertLifecycleException(ErrorKind.Configuration, $"The ACME proxy {Advice}");

        // The framework quotes the proxy's address in its errors, so the credentials are kept out of the address.
        var proxy = new WebProxy(WithoutCredentials(url));
        if (url.UserInfo.Split(':', 2) is [{ Length: > 0 } user, .. var password])
        {
            proxy.Credentials = new NetworkCredential(
                Uri.UnescapeDataString(user),
                Uri.UnescapeDataString(password.FirstOrDefault() ?? "")
            );
        }

        return proxy;
    }

    private static Uri WithoutCredentials(Uri url) => new($"{url.Scheme}://{url.Authority}");

    private static bool IsNone(string setting) => setting.Trim().Equals("none", StringComparison.OrdinalIgnoreCase);

    private static Uri? Parse(string setting)
    {
        if (!Uri.TryCreate(setting.Trim(), UriKind.Absolute, out var url))
            return null;

        var isSupported = url.Scheme is "http" or "https" or "socks5" && url.Host.Length > 0;
        return isSupported ? url : null;
    }

    private sealed class SystemProxy(IWebProxy system) : IWebProxy
    {
        public ICredentials? Credentials { get; set; } = system.Credentials;

        public Uri? GetProxy(Uri destination) =>
            system.GetProxy(destination) is { } url ? WithoutCredentials(url) : null;

        public bool IsBypassed(Uri host) => host.IsLoopback || system.IsBypassed(host);
    }
}
