using System.Net;

namespace CertLifecycle.Cli;

/// <summary>Turns flags into validator steps, which the engine then checks.</summary>
internal static class ValidatorFlags
{
    private const int DefaultHttpPort = 80;
    private const int DefaultTlsPort = 443;
    private const int MaxDnsWaitSeconds = 86_400;

    /// <summary>Empty if no flag asks for a validator.</summary>
    public static List<Step> Read(Arguments arguments)
    {
        var httpPort = arguments.Number(Flags.HttpPort, 1, IPEndPoint.MaxPort);
        var tlsPort = arguments.Number(Flags.TlsPort, 1, IPEndPoint.MaxPort);
        var address = arguments.Get(Flags.Listen);

        // A port in --listen is for http-01, and counts only if no other flag gives a port.
        if (address is not null && IPEndPoint.TryParse(address, out var endpoint) && endpoint.Port > 0)
        {
            address = endpoint.Address.ToString();
            if (tlsPort is null)
                httpPort ??= endpoint.Port;
        }

        var hasDnsOptions = arguments.Has(Flags.DnsResolvers) || arguments.Has(Flags.DnsWait);
        if (hasDnsOptions && !arguments.Has(Flags.DnsProvider))
            throw new UsageException($"{Flags.DnsResolvers} and {Flags.DnsWait} need {Flags.DnsProvider}.");

        List<Step> validators = [];
        if (tlsPort is not null)
            validators.Add(Listener("tls-alpn", address, tlsPort.Value));
        if (httpPort is not null)
            validators.Add(Listener("http", address, httpPort.Value));
        if (arguments.FullPath(Flags.WebRoot) is { } webRoot)
            validators.Add(new Step("webroot").With("path", webRoot));
        if (arguments.Get(Flags.DnsProvider) is { } provider)
            validators.Add(Dns(arguments, provider));

        var hasOnlyAddress = validators.Count == 0 && address is not null;
        return hasOnlyAddress ? DefaultListeners(address) : validators;
    }

    /// <summary>If no flag asks for a validator, the two listeners on their standard ports.</summary>
    public static List<Step> ReadOrDefault(Arguments arguments)
    {
        var validators = Read(arguments);
        return validators.Count > 0 ? validators : DefaultListeners(address: null);
    }

    private static List<Step> DefaultListeners(string? address) =>
        [Listener("tls-alpn", address, DefaultTlsPort), Listener("http", address, DefaultHttpPort)];

    private static Step Listener(string type, string? address, double port) =>
        new Step(type).WithOptional("address", address).With("port", port);

    private static Step Dns(Arguments arguments, string provider) =>
        new Step("dns")
            .With("provider", provider)
            .WithList("resolvers", arguments.List(Flags.DnsResolvers))
            .WithOptional("wait", arguments.Number(Flags.DnsWait, 0, MaxDnsWaitSeconds));
}
