namespace Simulator;

/// <summary>The application that is deployed. Its second version adds a name and a site, and may change a key type.</summary>
internal sealed record Application(bool ChangesKeyType)
{
    public static string Host(string label) => $"{label}.example.com";

    public static Dictionary<string, string[]> SitesOf(int version) =>
        version == 1
            ? new() { ["api"] = [Host("api")], ["shop"] = [Host("shop")] }
            : new()
            {
                ["api"] = [Host("api")],
                ["shop"] = [Host("shop"), Host("pay")],
                ["blog"] = [Host("blog")],
            };

    public static CertificateBuilder WithFiles(CertificateBuilder certificate, string folder) =>
        certificate.AddSink<NodeFiles>(new Step(nameof(NodeFiles)).With("folder", folder));

    public static CertificateBuilder Validated(CertificateBuilder certificate, params string[] names) =>
        certificate.ForNames(names).AddValidator<SlowValidator>(new Step(nameof(SlowValidator)));

    public void Define(ICertLifecycleBuilder builder, int version)
    {
        foreach (var (id, names) in SitesOf(version))
        {
            builder.AddCertificate(id, certificate =>
            {
                WithFiles(Validated(certificate, names), id).AddHook<Reload>(new Step(nameof(Reload)));
                if (ChangesKeyType && version == 2 && id == "shop")
                    certificate.WithKey(KeyType.P384);
            });
        }
    }
}

/// <summary>Succeeds at once, except for a dead tenant's name, for which it waits long and then fails.</summary>
internal sealed class SlowValidator(Process process) : IChallengeValidator
{
    public string ChallengeType => Challenge.Dns01;

    public Task PublishAsync(Challenge challenge, CancellationToken cancellationToken) => Task.CompletedTask;

    public async Task WaitUntilVisibleAsync(IReadOnlyList<Challenge> challenges, CancellationToken cancellationToken)
    {
        if (!challenges.Any(challenge => process.Deployment.DeadNames.Contains(challenge.Identifier.Value)))
            return;

        await Task.Delay(TimeSpan.FromMinutes(100), process.Clock, cancellationToken);
        throw new CertLifecycleException(ErrorKind.Unavailable, "The record never showed.");
    }

    public Task CleanUpAsync(Challenge challenge, CancellationToken cancellationToken) => Task.CompletedTask;
}

/// <summary>The real PEM sink, on the disk of the node that runs it.</summary>
internal sealed class NodeFiles(StepSettings settings, Process process) : ICertificateSink
{
    private readonly string _site = settings.GetString("folder");

    private ICertificateSink Pem => process.GetPemSink(_site);

    public async Task<IReadOnlyList<SinkOutput>> WriteAsync(
        DeliveryContext context,
        CancellationToken cancellationToken
    )
    {
        await process.HangIfToldAsync(_site, Hang.Disk);
        var replaced = process.Node.ReadPair(_site);
        var outputs = await Pem.WriteAsync(context, cancellationToken);
        process.Deployment.Promises.OnWritten(process.Node, _site, replaced);
        return outputs;
    }

    public async ValueTask<bool> IsIntactAsync(IReadOnlyList<SinkOutput> outputs, CancellationToken cancellationToken)
    {
        await process.HangIfToldAsync(_site, Hang.Disk);
        return await Pem.IsIntactAsync(outputs, cancellationToken);
    }

    public IReadOnlyList<SinkOutput> DeclareOutputs(OutputContext context) => Pem.DeclareOutputs(context);

    public async Task CheckAsync(OutputContext context, CancellationToken cancellationToken)
    {
        await process.HangIfToldAsync(_site, Hang.Disk);
        await Pem.CheckAsync(context, cancellationToken);
    }

    public async Task<SinkContents> ReadAsync(OutputContext context, CancellationToken cancellationToken)
    {
        await process.HangIfToldAsync(_site, Hang.Disk);
        return await Pem.ReadAsync(context, cancellationToken);
    }
}

/// <summary>Has the node's web server load the site's files.</summary>
internal sealed class Reload(Process process) : IDeployHook
{
    public bool RunsOn(DeployEvent deployEvent) => deployEvent != DeployEvent.Revoked;

    public async Task RunAsync(DeliveryContext context, CancellationToken cancellationToken)
    {
        await process.HangIfToldAsync(context.RenewalId, Hang.Hook);
        process.Node.Reload(context.RenewalId);
        process.Deployment.Promises.OnReloaded(
            process.Node,
            context.RenewalId,
            isLate: cancellationToken.IsCancellationRequested
        );
    }
}
