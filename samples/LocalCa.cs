using CertLifecycle.Testing;

/// <summary>
/// Lets a web sample run with no domain: a test CA that validates on the sample's own loopback ports.
/// </summary>
internal static class LocalCa
{
    /// <summary>
    /// Starts it unless the configuration names a CA, and writes its root to <c>root.pem</c> for curl.
    /// </summary>
    public static TestCa? StartUnlessConfigured(WebApplicationBuilder builder)
    {
        var settings = builder.Configuration;
        if (settings["CertLifecycle:Acme:Directory"] is not null)
            return null;

        var ca = new TestCa();
        ca.Options.HttpPort = settings.GetValue("HttpPort", 5080);
        ca.Options.TlsPort = settings.GetValue("HttpsPort", 5443);

        var folder = Directory.CreateTempSubdirectory("certlifecycle-sample-").FullName;
        var root = Path.Combine(folder, "root.pem");
        File.WriteAllText(root, ca.RootPem);

        settings["Store"] = Path.Combine(folder, "state");
        settings["CertLifecycle:Acme:Directory"] = ca.Listen().AbsoluteUri;
        settings["CertLifecycle:Acme:TrustedRootsFile"] = root;
        settings["CertLifecycle:Acme:AcceptTermsOfService"] = "true";

        builder.WebHost.UseUrls($"http://127.0.0.1:{ca.Options.HttpPort}", $"https://127.0.0.1:{ca.Options.TlsPort}");
        Console.WriteLine($"Try: curl --cacert {root} https://shop.localhost:{ca.Options.TlsPort}/");
        return ca;
    }
}
