namespace CertLifecycle;

/// <summary>
/// Amazon Route 53. With no key or profile, the SDK's own search finds the credentials, a role among them.
/// </summary>
public sealed class Route53Options() : DnsApiOptions("route53")
{
    /// <summary><c>AWS_ACCESS_KEY_ID</c>.</summary>
    public string? AccessKeyId
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary><c>AWS_SECRET_ACCESS_KEY</c>.</summary>
    public string? SecretAccessKey
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>A profile of the shared files. <c>AWS_PROFILE</c>.</summary>
    public string? Profile
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>A role to take on with those credentials. <c>AWS_ASSUME_ROLE_ARN</c>.</summary>
    public string? AssumeRoleArn
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>For that role. <c>AWS_EXTERNAL_ID</c>.</summary>
    public string? ExternalId
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>It matters only in China and GovCloud. <c>AWS_REGION</c>.</summary>
    public string? Region
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>In place of looking the zone up. <c>AWS_HOSTED_ZONE_ID</c>.</summary>
    public string? HostedZoneId
    {
        get => GetValue<string>();
        set => SetValue(value);
    }

    /// <summary>Whether the zone is a private one. <c>AWS_PRIVATE_ZONE</c>.</summary>
    public bool? PrivateZone
    {
        get => GetValue<bool?>();
        set => SetValue(value);
    }

    /// <inheritdoc />
    protected override void Register(ICertLifecycleBuilder builder) => builder.AddRoute53();
}
