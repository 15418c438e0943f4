using System.Text;
using Amazon;
using Amazon.Runtime;
using Amazon.Runtime.CredentialManagement;
using Amazon.Runtime.Credentials;
using Amazon.Runtime.Signing;

namespace CertLifecycle.Dns;

/// <summary>Finds the credentials and signs requests, both through the SDK.</summary>
internal sealed class AwsLogin
{
    private readonly Secret? _keyId;
    private readonly Secret? _secret;
    private readonly string? _profile;
    private readonly string? _role;
    private readonly string? _externalId;
    private readonly string _signingRegion;
    private AWSCredentials? _credentials;

    public AwsLogin(DnsProviderSettings settings)
    {
        // Keys that come with a session token expire, so they are not stored but left for the SDK to find.
        settings.KeepApart(["accessKeyId", "secretAccessKey"], ["profile"]);
        var hasSessionToken = !string.IsNullOrEmpty(Environment.GetEnvironmentVariable("AWS_SESSION_TOKEN"));
        _keyId = settings.GetSecret("accessKeyId", hasSessionToken ? [] : ["AWS_ACCESS_KEY_ID"]);
        _secret = settings.GetSecret("secretAccessKey", hasSessionToken ? [] : ["AWS_SECRET_ACCESS_KEY"]);
        _profile = settings.GetString("profile", hasSessionToken ? [] : ["AWS_PROFILE"]);
        _role = settings.GetString("assumeRoleArn", "AWS_ASSUME_ROLE_ARN");
        _externalId = settings.GetString("externalId", "AWS_EXTERNAL_ID");
        if (_keyId is not null || _secret is not null)
        {
            settings.ReportIfMissing("accessKeyId", "AWS_ACCESS_KEY_ID");
            settings.ReportIfMissing("secretAccessKey", "AWS_SECRET_ACCESS_KEY");
        }

        var (endpoint, signingRegion) = PartitionOf(settings.GetString("region", "AWS_REGION") ?? "");
        _signingRegion = signingRegion;
        Api = new DnsApi(settings, "Route 53", "AWS_", endpoint, "AWS_ENDPOINT_URL_ROUTE_53", "AWS_ENDPOINT_URL")
        {
            Authorize = SignAsync,
            IsThrottled = reply =>
                reply.Body.Contains("Throttling", StringComparison.Ordinal)
                || reply.Body.Contains("PriorRequestNotComplete", StringComparison.Ordinal),
        };
    }

    public DnsApi Api { get; }

    private static (string Endpoint, string SigningRegion) PartitionOf(string region)
    {
        if (region.StartsWith("cn-", StringComparison.Ordinal))
            return ("https://route53.amazonaws.com.cn", "cn-northwest-1");
        if (region.StartsWith("us-gov", StringComparison.Ordinal))
            return ("https://route53.us-gov.amazonaws.com", "us-gov-west-1");

        return ("https://route53.amazonaws.com", "us-east-1");
    }

    private async Task SignAsync(HttpRequestMessage request, string body, CancellationToken cancellationToken)
    {
        try
        {
            _credentials ??= AssumeRoleIfConfigured(await FindCredentialsAsync(cancellationToken));
            var unsigned = new AWSSigningRequest
            {
                HttpMethod = request.Method,
                RequestUri = request.RequestUri,
                Content = Encoding.UTF8.GetBytes(body),
            };
            var parameters = new AWSSigV4Parameters
            {
                Credentials = _credentials,
                Region = RegionEndpoint.GetBySystemName(_signingRegion),
                Service = "route53",
                SignedAt = Api.Time.GetUtcNow().UtcDateTime,
            };

            var signed = await AWSSigV4Signer.SignAsync(unsigned, parameters, cancellationToken);
            foreach (var (name, value) in signed.Headers)
            {
                if (name.Equals("X-Amz-Security-Token", StringComparison.OrdinalIgnoreCase))
                    Api.Hide(value);
                request.SetSecretHeader(name, value);
            }
        }
        catch (Exception exception) when (exception is AmazonClientException or AmazonServiceException)
        {
            throw Api.Error(
                "has no credentials to use. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, "
                    + $"or give this machine a role. {Text.Excerpt(exception.Message, 400)}"
            );
        }
    }

    private async Task<AWSCredentials> FindCredentialsAsync(CancellationToken cancellationToken)
    {
        if (_secret is not null)
        {
            var keyId = await _keyId!.RevealAsync(cancellationToken);
            return new BasicAWSCredentials(keyId.Trim(), await Api.RevealAsync(_secret, cancellationToken));
        }

        if (_profile is null)
            return await DefaultAWSCredentialsIdentityResolver.GetCredentialsAsync().WaitAsync(cancellationToken);
        if (new CredentialProfileStoreChain().TryGetAWSCredentials(_profile, out var credentials))
            return credentials;

        throw Api.Error(
            $"has no credentials to use: the profile '{Text.Excerpt(_profile, 80)}' is not in this user's AWS files."
        );
    }

    private AWSCredentials AssumeRoleIfConfigured(AWSCredentials credentials)
    {
        if (_role is null)
            return credentials;

        var options = new AssumeRoleAWSCredentialsOptions { ExternalId = _externalId };
        return new AssumeRoleAWSCredentials(credentials, _role, "CertLifecycle", options);
    }
}
