using System.Net;
using System.Net.Sockets;
using CertLifecycle.Binding;

namespace CertLifecycle.Validation;

/// <summary>Looks at names from where a CA stands, as far as this machine can.</summary>
/// <param name="directory">The CA.</param>
/// <param name="inspector">Null without the DNS package.</param>
/// <param name="options">Where the CA connects.</param>
/// <param name="wallClock">Packets travel by the real clock.</param>
internal sealed class NameExaminer(
    Uri directory,
    IDnsInspector? inspector,
    DoctorOptions options,
    TimeProvider wallClock
)
{
    private const string DnsCheck = "dns";
    private const int MaxAddresses = 16;

    /// <summary>How long one address may take to answer.</summary>
    public required TimeSpan ProbeTimeout { get; init; }

    private bool CaIsLocal => directory.IsLoopback || directory.Host.EndsWith(".test", StringComparison.Ordinal);

    // A CA on this machine is most often a test's, with a DNS of its own.
    private bool SharesDnsWithCa => !CaIsLocal || inspector?.HasOwnResolvers == true;

    /// <summary>Checks the zone's servers and the CAA records.</summary>
    public async Task CheckZoneAsync(
        Identifier name,
        IReadOnlyCollection<string> methods,
        CaaApplicant applicant,
        DiagnosisContext context,
        CancellationToken cancellationToken
    )
    {
        if (name.Address is not null)
            return;

        if (!SharesDnsWithCa)
        {
            context.Note(
                "The CA runs on this machine, and its view of the DNS is not known. To have the names checked, give its resolver as Doctor.Resolvers."
            );
            return;
        }

        if (inspector is null)
        {
            context.Note(
                "CAA records and name servers are not checked. For that, reference CertLifecycle.Dns and call AddDns()."
            );
            return;
        }

        var host = name.Value.TrimStart('*', '.');
        try
        {
            var records = await inspector.FindCaaAsync(host, cancellationToken);
            if (CaaRule.Evaluate(name, methods, records, applicant) is { } finding)
                context.Report(finding);
        }
        catch (CertLifecycleException exception)
        {
            context.Report(DescribeFailedLookup(exception));
        }

        await inspector.CompareServersAsync(host, context, cancellationToken);
    }

    /// <summary>Returns none, after reporting why, if the name cannot be probed.</summary>
    public async Task<IReadOnlyList<IPAddress>> FindAddressesAsync(
        Identifier name,
        DiagnosisContext context,
        CancellationToken cancellationToken
    )
    {
        if (name.Address is { } literal)
            return [literal];

        if (!SharesDnsWithCa)
            return [];

        try
        {
            var addresses = await ResolveAsync(name.Value, cancellationToken);
            if (addresses.Count == 0)
            {
                context.Report(
                    Finding.Error(
                        DnsCheck,
                        $"{name} has no A or AAAA record.",
                        "Add one that leads to this machine, correct the name, or validate by DNS."
                    )
                );
            }
            else if (AcmeUrls.IsPublicCa(directory) && addresses.All(IsPrivate))
            {
                context.Report(
                    Finding.Warning(
                        DnsCheck,
                        $"From here, {name} has only private addresses ({string.Join(", ", addresses)}), which a public CA cannot reach.",
                        "Check that the public DNS has a public one, or validate by DNS."
                    )
                );
            }

            return [.. addresses.Take(MaxAddresses)];
        }
        catch (CertLifecycleException exception)
        {
            context.Report(DescribeFailedLookup(exception));
            return [];
        }
    }

    /// <summary>Asks each address for an answer that the validator has published.</summary>
    public Task ProbeAsync(
        Challenge challenge,
        IChallengeValidator validator,
        IReadOnlyList<IPAddress> addresses,
        DiagnosisContext context,
        CancellationToken cancellationToken
    )
    {
        var ports = ChoosePorts(challenge, validator);
        return Task.WhenAll(
            addresses.Select(address => ProbeAsync(challenge, address, ports, context, cancellationToken))
        );
    }

    private static Finding DescribeFailedLookup(CertLifecycleException exception) =>
        Finding.Error(
            DnsCheck,
            exception.Message,
            "A CA gives up on such a name too. Check the zone's delegation, its servers and its DNSSEC signatures."
        );

    private static bool IsPrivate(IPAddress address) =>
        IPAddress.IsLoopback(address)
        || address.IsIPv6UniqueLocal
        || address.IsIPv6LinkLocal
        || address.GetAddressBytes()
            is [10, _, _, _]
                or [172, >= 16 and < 32, _, _]
                or [192, 168, _, _]
                or [169, 254, _, _]
                or [100, >= 64 and < 128, _, _];

    private static bool IsUnroutable(Exception exception) =>
        (exception as SocketException ?? exception.InnerException) is SocketException socket
        && HappyEyeballs.IsUnroutable(socket);

    private static string ChooseFix(Challenge challenge, IPAddress address, int port)
    {
        var route =
            challenge.Type == Challenge.Http01
                ? $"let port {port} through, and have the server there pass {Challenge.HttpFolder} to the validator"
                : $"let port {port} through to the validator, with nothing in between that ends TLS";
        if (challenge.Identifier.Address is not null)
            return $"At that address, {route}.";

        var record = address.AddressFamily == AddressFamily.InterNetworkV6 ? "AAAA" : "A";
        return $"If that address is out of date, correct or remove the {record} record. Otherwise {route}.";
    }

    // A CA on this machine is usually told to validate on the port that the validator has.
    private CaPorts ChoosePorts(Challenge challenge, IChallengeValidator validator)
    {
        var ownHttpPort =
            CaIsLocal && challenge.Type == Challenge.Http01 ? validator.GetWarmUpUrl(challenge)?.Port : null;
        var ownTlsPort = CaIsLocal ? (NamePatterns.Unwrap(validator) as TlsAlpnValidator)?.Port : null;
        return new CaPorts(options.HttpPort ?? ownHttpPort ?? 80, options.TlsPort ?? ownTlsPort ?? 443);
    }

    private async Task ProbeAsync(
        Challenge challenge,
        IPAddress address,
        CaPorts ports,
        DiagnosisContext context,
        CancellationToken cancellationToken
    )
    {
        var isHttp = challenge.Type == Challenge.Http01;
        var endPoint = new IPEndPoint(address, isHttp ? ports.HttpPort : ports.TlsPort);
        using var deadline = new Deadline(ProbeTimeout, wallClock, cancellationToken);
        string? fault;
        try
        {
            fault = isHttp
                ? await ChallengeProbe.FetchAsync(address, challenge, ports, ResolveAsync, deadline.Token)
                : await ChallengeProbe.HandshakeAsync(endPoint, challenge, deadline.Token);
        }
        catch (Exception exception) when (IsUnroutable(exception))
        {
            context.Note(
                $"This machine has no route to {address}, so it is not known whether {challenge.Identifier} answers there."
            );
            return;
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            fault = deadline.Expired ? $"No answer came within {ProbeTimeout.TotalSeconds} s." : exception.Describe();
        }

        if (fault is null)
            return;

        var message =
            $"{challenge.Identifier} does not give the {challenge.Type} answer at {endPoint}. {fault.TrimEnd('.')}.";
        context.Report(Finding.Error(challenge.Type, message, ChooseFix(challenge, address, endPoint.Port)));
    }

    private async Task<IReadOnlyList<IPAddress>> ResolveAsync(string host, CancellationToken cancellationToken)
    {
        if (inspector is not null)
            return await inspector.FindAddressesAsync(host, cancellationToken);

        try
        {
            return await Dns.GetHostAddressesAsync(host, cancellationToken);
        }
        catch (SocketException exception)
            when (exception.SocketErrorCode is SocketError.HostNotFound or SocketError.NoData)
        {
            return [];
        }
        catch (SocketException exception)
        {
            throw new CertLifecycleException(
                ErrorKind.Unavailable,
                $"{host} cannot be looked up: {exception.Message}."
            );
        }
    }
}
